import { hash, randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import { expect, test } from '@jest/globals';
import { createSubgraph } from '../../src/index.js';
import { DEMO } from '../../src/sandbox/company.js';
import { runToEnd, serve, temporaryFolder } from '../support/cli.js';
import { startWithJwks } from '../support/jwt.js';
import * as op from '../support/operations.js';
import { loseReply, scimError } from '../support/proxy.js';
import {
  asMembers,
  clientFor,
  closeAfterTest,
  codesOf,
  gate,
  metric,
  startWorld,
  until,
  times,
} from '../support/world.js';

const parsed = (text) =>
  text
    .split('\n')
    .filter((line) => line.includes('"audit"'))
    .map((line) => JSON.parse(line));

function auditFile() {
  const path = join(temporaryFolder(), 'audit.log');
  return { path, lines: () => parsed(readFileSync(path, 'utf8')) };
}

async function startAudited(options?, start = startWorld) {
  const file = auditFile();
  return { ...file, ...(await start({ AUDIT_LOG: file.path, SCIM_MAX_RETRIES: 0, ...options })) };
}

test('a line says who changed what, and a dry run has none', async () => {
  const { post, lines, headersFor, proxy, addUsers, addGroup } = await startAudited({}, startWithJwks);
  const [ann, bo] = addUsers(2);
  const id = addGroup('Team', [ann]);
  const headers = { ...(await headersFor({ sub: 'carol\n\u2028{"type":"audit"}' })), 'x-request-id': 'r1' };
  for (const dryRun of [true, false])
    await post(op.SYNC, { id: id.toUpperCase(), members: asMembers([bo]), dryRun }, headers);
  expect(lines()).toEqual([
    {
      type: 'audit',
      time: expect.stringMatching(/Z$/),
      requestId: 'r1',
      actor: { kind: 'jwt', id: 'carol\n\u2028{"type":"audit"}' },
      action: 'syncGroupMembers',
      groupId: id,
      outcome: 'applied',
      added: [bo],
      removed: [ann],
      pending: [],
      lost: [],
      fields: [],
      errorCodes: [],
      trackingIds: proxy.writes().map(({ reply }) => reply.headers.trackingid),
    },
  ]);
});

test('writes of whole lists and raw patches name the members, owners and roles that they changed', async () => {
  const { one, lines, addUsers, addGroup } = await startAudited();
  const [ann, bo] = addUsers(2);
  const admin = { type: 'role', value: 'id_full_admin' };
  const id = addGroup('Team', [ann], [], { owners: [ann] });
  await one(op.REPLACE, {
    id,
    input: {
      displayName: 'Team',
      members: asMembers([bo]),
      ownerIds: [bo],
      usage: 'policy',
      inheritances: [admin],
    },
  });
  await one(op.UPDATE, { id, input: { displayName: 'Crew', ownerIds: [bo], inheritances: null } });
  await one(op.PATCH, {
    id,
    operations: [{ op: 'REPLACE', path: 'members', value: [{ value: ann, type: 'user' }] }],
  });
  await one(op.CREATE_MANY, {
    inputs: [{ displayName: 'New', ownerIds: [ann], members: asMembers([bo]) }, { displayName: '' }],
  });
  expect(lines()).toMatchObject([
    {
      added: [bo],
      removed: [ann],
      fields: ['usage', 'ownerIds', 'inheritances'],
      owners: { granted: [bo], revoked: [ann] },
      roles: { granted: [admin] },
    },
    { added: [], fields: ['displayName', 'inheritances'], roles: { granted: [], revoked: [admin] } },
    { action: 'patchGroup', added: [ann], removed: [bo], fields: [] },
    { outcome: 'applied', groupId: expect.any(String), added: [bo], owners: { granted: [ann] } },
    { outcome: 'refused', groupId: null, errorCodes: ['INVALID'] },
  ]);
});

test('partial, unknown and refused writes are on record, in the log and in the metrics, with no secret', async () => {
  const keys = { SCIM_TOKEN: 'held-token', GATEWAY_API_KEYS: 'write-key', GATEWAY_READ_API_KEYS: 'read-key' };
  const { post, lines, path, logs, url, proxy, addUsers, addGroup } = await startAudited({
    ...keys,
    SCIM_MEMBER_CHUNK_SIZE: 1,
  });
  const [ann, bo] = addUsers(2);
  const id = addGroup('Team');
  const add = (key, ids) => post(op.ADD, { id, members: asMembers(ids) }, { 'x-api-key': key });
  proxy.on(/PATCH/, (call, forward) =>
    [forward, () => scimError(403), () => loseReply(call, forward)][proxy.writes().length - 1](),
  );
  await add('write-key', [ann, bo]);
  await add('write-key', [bo]);
  await add('read-key', [bo]);
  await add('no-such-key', [bo]);
  const actor = (key) => ({ kind: 'apiKey', id: hash('sha256', key).slice(0, 12) });
  expect(lines()).toMatchObject([
    { actor: actor('write-key'), outcome: 'partial', added: [ann], pending: [bo] },
    { outcome: 'unknown', added: [], pending: [bo] },
    { actor: actor('read-key'), outcome: 'refused', groupId: id, errorCodes: ['FORBIDDEN'] },
  ]);
  expect(readFileSync(path, 'utf8')).not.toMatch(/-key|held-token/);
  expect(logs[0]).toMatchObject({ level: 40, outcome: 'partial', errorCodes: ['PARTIALLY_APPLIED'] });
  expect(await metric(url, 'requests_total{type="mutation",outcome="partial"}')).toBe(1);
});

test('the line is written when the caller has left', async () => {
  const { post, lines, proxy, addGroup } = await startAudited();
  const [left, { open, opened }] = [new AbortController(), gate()];
  proxy.on(/DELETE/, async (_, forward) => (left.abort(), await opened, forward()));
  await post(op.DELETE, { id: addGroup('Team') }, {}, left.signal).catch(open);
  await until(() => lines().length > 0);
  expect(lines()).toMatchObject([{ action: 'deleteGroup', outcome: 'applied', actor: { kind: 'token' } }]);
});

test('the file can be rotated, and while it cannot be written mutations are refused and no line is lost', async () => {
  const { post, lines, path, proxy, addGroup } = await startAudited();
  const remove = () => post(op.DELETE, { id: addGroup('Team') });
  await remove();
  renameSync(path, `${path}.1`);
  await remove();
  expect(lines()).toHaveLength(1);

  proxy.after(/DELETE/, () => (rmSync(path), mkdirSync(path)));
  expect([codesOf(await remove()), codesOf(await remove()), proxy.writes().length]).toEqual([
    [],
    ['UPSTREAM_UNAVAILABLE'],
    3,
  ]);
  rmSync(path, { recursive: true });
  await remove();
  expect(lines()).toHaveLength(2);
});

test('it goes to standard output whatever the log level, but `sync` keeps it off its own', async () => {
  const { one, run } = await serve({ LOG_LEVEL: 'silent' });
  await one(op.DELETE, { id: DEMO.disposableGroupId });
  await until(() => parsed(run.stdout).length === 1);

  const cwd = temporaryFolder();
  writeFileSync(join(cwd, 'list'), DEMO.userNames.join('\n'));
  const { stdout, stderr } = await runToEnd(
    ['sync', 'list', '--group', DEMO.scratchGroupId, '--apply', '--json'],
    { cwd },
  );
  const [{ added, removed }] = JSON.parse(stdout).groups;
  expect(parsed(stderr)).toMatchObject([
    { actor: { kind: 'command' }, outcome: 'applied', groupId: DEMO.scratchGroupId, added, removed },
  ]);
});

test('createSubgraph writes it too', async () => {
  const { path, lines } = auditFile();
  const subgraph = closeAfterTest(await createSubgraph({ AUDIT_LOG: path, MIRROR: false }));
  const server = new ApolloServer({
    schema: subgraph.schema,
    ...subgraph.serverOptions,
    stopOnTerminationSignals: false,
  });
  const { url } = await startStandaloneServer(server, {
    context: subgraph.context,
    listen: { host: '127.0.0.1', port: 0 },
  });
  closeAfterTest(server, () => server.stop());
  await clientFor(url).one(op.DELETE, { id: DEMO.disposableGroupId });
  expect(lines()).toMatchObject([{ actor: { kind: 'anonymous', id: null }, action: 'deleteGroup' }]);
});

test('a long line stays whole on standard output, beside the log and with a slow reader', async () => {
  const { run, post, one } = await serve();
  const { group } = await one(op.CREATE, { input: { displayName: 'Team' } });
  const absent = times(20_000, () => randomUUID());
  // As a log collector does that has fallen behind.
  run.child.stdout.on('data', () => {
    run.child.stdout.pause();
    setTimeout(() => run.child.stdout.resume(), 20);
  });
  let isAnswered = false;
  const writing = one(op.REMOVE, { id: group.id, members: asMembers(absent) }).finally(
    () => (isAnswered = true),
  );
  while (!isAnswered) await post('{ __typename }');
  await writing;
  run.child.kill('SIGTERM');
  await run.exited;
  const lines = run.stdout.split('\n').slice(2, -1);
  const record = lines.map((line) => JSON.parse(line)).find(({ action }) => action === 'removeGroupMembers');
  expect(record.removed).toEqual(absent);
});
