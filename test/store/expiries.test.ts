import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { runToEnd } from '../support/cli.js';
import { ADD_UNTIL, ENDS, inMs, SET_END } from '../support/expiries.js';
import { moment } from '../support/history.js';
import { startWithJwks } from '../support/jwt.js';
import { BUSY, QUIET, startMirror } from '../support/mirror.js';
import * as op from '../support/operations.js';
import { DROP, loseReply, scimError } from '../support/proxy.js';
import { startQuirkyDirectory } from '../support/quirky-directory.js';
import { auditedStore, freshDatabaseUrl, freshFolder, openStore, run } from '../support/store.js';
import {
  asMembers,
  codesOf,
  gate,
  metric,
  sorted,
  startDirectory,
  startWorld,
  until,
  userCodes,
} from '../support/world.js';

const HOUR = 3_600_000;
const SOON = 1500;
const PATCH = /PATCH \/Groups/;
const EDGES = `query ($id: ID!) { group(id: $id) { members { edges { expiresAt node { id } } } } }`;
const RESTORE = `mutation ($id: ID!, $at: DateTime) {
  restoreGroup(id: $id, at: $at) { group { id } added skipped { id reason } userErrors { message } }
}`;

async function keepEnds(directory, options = {}) {
  const store = await auditedStore();
  const settings = { ...QUIET, ...store.settings, ...options };
  const gateway = await startMirror(directory, settings);
  await until(async () => !(await gateway.post(ENDS)).errors);
  const write = (mutation) => (id, ids, expiresAt?) =>
    gateway.one(mutation, { id, members: asMembers(ids), expiresAt });
  const list = (variables?) => gateway.walk(ENDS, (data) => data.expiringGroupMembers, variables);
  return {
    ...gateway,
    settings,
    list,
    add: write(ADD_UNTIL),
    setEnd: write(SET_END),
    remove: write(op.REMOVE),
    ends: async (id?) =>
      Object.fromEntries((await list({ id })).map((end) => [end.member.id, end.expiresAt])),
    lines: (action) => store.auditLines('audit', action),
  };
}

/** Ann is a permanent member. */
async function startScene(options?) {
  const directory = await startDirectory();
  const [ann, bo, cy] = directory.addUsers(3);
  const id = directory.addGroup('Team', [ann]);
  const gateway = await keepEnds(directory, options);
  const elsewhere = (change) => {
    change(directory.store.groups.get(id).members);
    directory.store.touch(directory.store.groups.get(id));
  };
  const holds = (...ids) => until(() => directory.memberIds(id).join() === sorted(ids).join());
  return { ...directory, ...gateway, directory, id, ann, bo, cy, elsewhere, holds };
}

describe('adding with an end', () => {
  test('the member is removed on time, on record and with the cause EXPIRY, and a permanent one stays', async () => {
    const { id, ann, bo, add, one, ends, holds, lines, proxy } = await startScene();
    const expiresAt = inMs(1500);
    expect(await add(id, [ann, bo], expiresAt)).toMatchObject({ added: [ann, bo], userErrors: [] });
    const { edges } = (await one(EDGES, { id })).members;
    expect(Object.fromEntries(edges.map((edge) => [edge.node.id, edge.expiresAt]))).toEqual({
      [ann]: null,
      [bo]: expiresAt,
    });
    await holds(ann);
    expect(proxy.writes().at(-1).at).toBeGreaterThanOrEqual(Date.parse(expiresAt));
    await until(() => lines('expireGroupMembers').length > 0);
    expect(await ends()).toEqual({});
    expect(lines('addGroupMembers')).toMatchObject([{ outcome: 'applied', expiresAt: { [bo]: expiresAt } }]);
    expect(lines('expireGroupMembers')).toMatchObject([
      { actor: { kind: 'expiry' }, groupId: id, outcome: 'applied', removed: [bo] },
    ]);
    expect((await one('{ groupHistory { nodes { kind cause actor { kind } } } }')).nodes).toEqual([
      { kind: 'MEMBER_REMOVED', cause: 'EXPIRY', actor: null },
      { kind: 'MEMBER_ADDED', cause: 'GATEWAY', actor: { kind: 'anonymous' } },
    ]);
  });

  test('adding again moves an end, and without a time leaves it', async () => {
    const { id, bo, add, ends } = await startScene();
    const later = inMs(2 * HOUR);
    await add(id, [bo], inMs(HOUR));
    expect(await add(id, [bo], later)).toMatchObject({ added: [bo], userErrors: [] });
    await add(id, [bo]);
    expect(await ends()).toEqual({ [bo]: later });
  });

  test('a past time is INVALID, and without a database an end is UNSUPPORTED', async () => {
    const { id, bo, add, proxy } = await startScene();
    expect((await add(id, [bo], inMs(-1))).userErrors).toMatchObject([
      { code: 'INVALID', field: ['expiresAt'] },
    ]);
    const plain = await startWorld();
    const [dee] = plain.addUsers(1);
    const variables = { id: plain.addGroup('Team', [dee]), members: asMembers([dee]), expiresAt: inMs(HOUR) };
    for (const mutation of [ADD_UNTIL, SET_END])
      expect((await plain.one(mutation, variables)).userErrors).toMatchObject([
        { code: 'UNSUPPORTED', message: expect.stringContaining('DATABASE_URL') },
      ]);
    expect(codesOf(await plain.post(ENDS))).toEqual(['UNSUPPORTED']);
    expect((await plain.one(EDGES, variables)).members.edges).toMatchObject([{ expiresAt: null }]);
    expect([...proxy.writes(), ...plain.proxy.writes()]).toEqual([]);
  });

  test('the end is stored first, and if it cannot be, no one is added', async () => {
    const { id, bo, cy, add, post, ends, proxy, settings } = await startScene();
    let whenSent;
    proxy.on(PATCH, async (_, forward) => ((whenSent = await ends()), forward()), 1);
    await add(id, [bo], inMs(HOUR));
    expect(Object.keys(whenSent)).toEqual([bo]);

    const database = await openStore(settings.DATABASE_URL, {
      role: 'command',
      directory: { baseUrl: proxy.url },
    });
    await run(database, 'alter table expiries rename column removing_until to other', 'write');
    proxy.reset();
    expect(
      (await post(ADD_UNTIL, { id, members: asMembers([cy]), expiresAt: inMs(HOUR) })).errors,
    ).toHaveLength(1);
    expect(proxy.writes()).toEqual([]);
  });

  test('a refused addition leaves no end, and moves none', async () => {
    const { id, bo, cy, add, ends, proxy, lines } = await startScene();
    const first = inMs(HOUR);
    await add(id, [bo], first);
    proxy.on(PATCH, scimError(400));
    expect(userCodes(await add(id, [bo, cy], inMs(2 * HOUR)))).toEqual(['INVALID']);
    expect(await ends()).toEqual({ [bo]: first });
    expect(lines('addGroupMembers').at(-1)).not.toHaveProperty('expiresAt');
  });

  test('an addition whose reply is lost still ends', async () => {
    const { id, ann, bo, post, proxy, holds } = await startScene();
    proxy.on(PATCH, loseReply, 1);
    await post(ADD_UNTIL, { id, members: asMembers([bo]), expiresAt: inMs(SOON) });
    await holds(ann, bo);
    await holds(ann);
  });

  test('an addition that never landed loses its end once it no longer can', async () => {
    const { id, bo, post, proxy, ends } = await startScene({
      REQUEST_DEADLINE_SECONDS: 1,
      SCIM_TIMEOUT_SECONDS: 0.5,
      SCIM_READ_LAG_SECONDS: 0,
    });
    proxy.on(PATCH, DROP);
    await post(ADD_UNTIL, { id, members: asMembers([bo]), expiresAt: inMs(HOUR) });
    expect(Object.keys(await ends())).toEqual([bo]);
    await until(async () => Object.keys(await ends()).length === 0);
  });

  test('a removal from before it, which the mirror had not seen, does not cancel it', async () => {
    const { id, ann, add, elsewhere, holds } = await startScene();
    elsewhere((members) => members.delete(ann));
    await add(id, [ann], inMs(SOON));
    await holds(ann);
    await holds();
  });

  test('it works on a directory that is not Webex', async () => {
    const directory = await startQuirkyDirectory();
    const [ann, bo] = directory.addUsers(2);
    const id = directory.addGroup('Team', [ann]);
    const { add, setEnd } = await keepEnds(directory);
    expect(await add(id, [ann, bo], inMs(HOUR))).toMatchObject({ added: [ann, bo], userErrors: [] });
    expect(userCodes(await setEnd(id, [bo], inMs(SOON)))).toEqual([]);
    await until(() => directory.memberIds(id).join() === ann);
    expect(directory.proxy.writes()).toHaveLength(2);
  });
});

describe('a directory that cannot be taken at its word', () => {
  /** Writes get no body in reply, and for a second after each, reads show the group as it was before. */
  function lag({ proxy, id }) {
    let stale;
    proxy.on(PATCH, async (_, forward) => {
      const before = await forward({ method: 'GET', body: '' });
      await forward();
      stale = { before, until: Date.now() + 1000 };
      return { status: 204 };
    });
    proxy.on(new RegExp(`GET /Groups/${id}$`), (_, forward) =>
      Date.now() < stale?.until ? stale.before : forward(),
    );
  }

  test('a lagging read makes no one permanent or temporary, and keeps no one out', async () => {
    const scene = await startScene({ SCIM_READ_LAG_SECONDS: 1.5 });
    const { id, ann, bo, cy, add, remove, ends, memberIds } = scene;
    const expiresAt = inMs(HOUR);
    lag(scene);
    await add(id, [bo]);
    await add(id, [bo], expiresAt);
    await add(id, [cy], expiresAt);
    await add(id, [cy]);
    await remove(id, [ann]);
    await add(id, [ann], expiresAt);
    expect([memberIds(id), await ends()]).toEqual([
      sorted([ann, bo, cy]),
      { [ann]: expiresAt, [cy]: expiresAt },
    ]);
  }, 40_000);

  test('an addition that timed out and lands late still ends, though its retry was refused', async () => {
    const directory = await startQuirkyDirectory();
    const [ann, bo] = directory.addUsers(2);
    const id = directory.addGroup('Team', [ann]);
    const { post } = await keepEnds(directory, { SCIM_MAX_RETRIES: 1, SCIM_READ_LAG_SECONDS: 0.1 });
    let land;
    directory.proxy.on(PATCH, (_, forward) =>
      (land ??= forward) === forward ? scimError(504) : scimError(400),
    );
    await post(ADD_UNTIL, { id, members: asMembers([bo]), expiresAt: inMs(SOON) });
    directory.proxy.heal();
    await land();
    expect(directory.memberIds(id)).toEqual(sorted([ann, bo]));
    await until(() => directory.memberIds(id).join() === ann);
  });

  test('an end is kept under the directory’s spelling of an id', async () => {
    const { id, ann, bo, add, proxy, ends, holds } = await startScene();
    proxy.on(
      PATCH,
      ({ body }, forward) => forward({ body: JSON.stringify(body).replace(bo.toUpperCase(), bo) }),
      1,
    );
    await add(id, [bo.toUpperCase()], inMs(HOUR));
    await until(async () => bo in (await ends()));
    await add(id, [bo], inMs(SOON));
    await holds(ann);
  });

  test('a group that is missing for a second keeps its ends', async () => {
    const { id, ann, bo, cy, add, store, list, ends, holds } = await startScene();
    await add(id, [cy], inMs(HOUR));
    await add(id, [bo], inMs(SOON));
    const group = store.groups.get(id);
    store.groups.delete(id);
    await until(async () => (await list())[0].lastError);
    store.groups.set(id, group);
    await holds(ann, cy);
    expect(await ends()).toHaveProperty([cy]);
  });

  test('a member whose id differs only in case, or is a group’s too, is not taken for another', async () => {
    const directory = await startDirectory();
    const { store, proxy } = directory;
    for (const id of ['aB', 'Ab', '7']) store.addUser({ id, userName: `${store.users.size}@example.com` });
    const id = directory.addGroup('Team', ['aB']);
    const { add, list } = await keepEnds(directory);
    expect(userCodes(await add(id, ['Ab'], inMs(HOUR)))).toEqual(['CONFLICT']);
    await add(id, ['7'], inMs(SOON));
    proxy.reset();
    proxy.edit(/GET \/Groups\/./, (body) => body.members?.push({ value: '7', type: 'group' }));
    await until(async () => (await list())[0].lastError);
    expect(proxy.writes()).toEqual([]);
  });
});

describe('a removal cancels the end', () => {
  test.each([
    ['addGroupMembers', ({ add, id, bo }) => add(id, [bo])],
    ['syncGroupMembers', ({ one, id, ann, bo }) => one(op.SYNC, { id, members: asMembers([ann, bo]) })],
    [
      'replaceGroup',
      ({ one, id, ann, bo }) =>
        one(op.REPLACE, { id, input: { displayName: 'Team', members: asMembers([ann, bo]) } }),
    ],
    [
      'patchGroup',
      ({ one, id, bo }) =>
        one(op.PATCH, {
          id,
          operations: [{ op: 'ADD', path: 'members', value: [{ value: bo, type: 'user' }] }],
        }),
    ],
  ])('made elsewhere and unseen, before %s adds them again', async (_, addAgain) => {
    const scene = await startScene();
    const { id, ann, bo, add, elsewhere, ends, holds } = scene;
    await add(id, [bo], inMs(HOUR));
    elsewhere((members) => members.delete(bo));
    await addAgain(scene);
    await holds(ann, bo);
    expect(await ends()).toEqual({});
  });

  test('made elsewhere and unseen, before the sync command adds them again', async () => {
    const { id, ann, bo, add, elsewhere, ends, holds, settings, directory } = await startScene();
    await add(id, [bo], inMs(HOUR));
    elsewhere((members) => members.delete(bo));
    const file = join(freshFolder(), 'team.csv');
    writeFileSync(file, 'email\nperson1@example.com\nperson2@example.com\n');
    const env = { ...directory.settings, SCIM_TOKEN: 'held', DATABASE_URL: settings.DATABASE_URL };
    await runToEnd(['sync', file, '--group', id, '--apply', '--undo-file', `${file}.undo`], { env });
    await holds(ann, bo);
    expect(await ends()).toEqual({});
  });

  test('made elsewhere and seen, so that someone who is added there again stays', async () => {
    const { id, ann, bo, cy, add, elsewhere, ends, holds } = await startScene(BUSY);
    await add(id, [bo, cy], inMs(3000));
    elsewhere((members) => members.delete(bo));
    await until(async () => !(bo in (await ends())));
    elsewhere((members) => members.set(bo, 'user'));
    await holds(ann, bo);
  });

  test('made through the gateway, or by deleting the group', async () => {
    const { id, bo, cy, add, remove, one, ends } = await startScene();
    await add(id, [bo, cy], inMs(HOUR));
    await remove(id, [bo]);
    expect(Object.keys(await ends())).toEqual([cy]);
    await one(op.DELETE, { id });
    expect(await ends()).toEqual({});
  });

  test('made by deleting the group elsewhere, but not by one stray 404', async () => {
    const { id, ann, bo, add, ends, proxy, holds, removeGroup } = await startScene();
    await add(id, [bo], inMs(SOON));
    proxy.on(PATCH, scimError(404), 1);
    await holds(ann);
    await add(id, [bo], inMs(SOON));
    removeGroup(id);
    await until(async () => Object.keys(await ends()).length === 0);
  });
});

describe('setGroupMemberExpiry', () => {
  test('sets, moves and clears an end, on record and with no write', async () => {
    const { id, ann, setEnd, ends, lines, proxy } = await startScene();
    const expiresAt = inMs(HOUR);
    expect(userCodes(await setEnd(id, [ann], expiresAt))).toEqual([]);
    expect(userCodes(await setEnd(id, [ann], undefined))).toEqual(['INVALID']);
    expect(await ends()).toEqual({ [ann]: expiresAt });
    await setEnd(id, [ann], null);
    expect(await ends()).toEqual({});
    expect(lines('setGroupMemberExpiry').map((line) => [line.outcome, line.expiresAt])).toEqual([
      ['applied', { [ann]: expiresAt }],
      ['refused', undefined],
      ['applied', { [ann]: null }],
    ]);
    expect(proxy.writes()).toEqual([]);
  });

  test('changes nothing if anyone is not a member', async () => {
    const { id, ann, bo, setEnd, ends } = await startScene();
    expect(userCodes(await setEnd(id, [ann, bo], inMs(HOUR)))).toEqual(['NOT_FOUND']);
    expect(await ends()).toEqual({});
  });

  test('is told that it lost to a removal under way, or to one whose outcome is unknown', async () => {
    const { id, ann, bo, add, setEnd, proxy, holds, list } = await startScene();
    await add(id, [bo], inMs(SOON));
    const [sent, answer] = [gate(), gate()];
    proxy.on(PATCH, async (_, forward) => (sent.open(), await answer.opened, forward()), 1);
    await sent.opened;
    const extension = setEnd(id, [bo], inMs(HOUR));
    await sleep(50);
    answer.open();
    expect(userCodes(await extension)).toEqual(['NOT_FOUND']);

    await add(id, [bo], inMs(SOON));
    proxy.on(PATCH, DROP);
    await until(async () => (await list())[0].lastError);
    expect(userCodes(await setEnd(id, [bo], null))).toEqual(['CONFLICT']);
    proxy.heal();
    await holds(ann);
  });

  test('wins when it has the turn first', async () => {
    const { id, ann, bo, add, setEnd, proxy, ends, memberIds } = await startScene();
    await add(id, [bo], inMs(SOON));
    proxy.on(/GET \/Groups/, async (_, forward) => (await sleep(2 * SOON), forward()), 1);
    const later = inMs(HOUR);
    expect(userCodes(await setEnd(id, [bo], later))).toEqual([]);
    await sleep(SOON);
    expect([await ends(), memberIds(id)]).toEqual([{ [bo]: later }, sorted([ann, bo])]);
  });

  test('is open to an owner for the people in their own group', async () => {
    const world = await startWithJwks({ ...QUIET, DATABASE_URL: await freshDatabaseUrl() });
    const [owner, ann] = world.addUsers(2);
    const nested = world.addGroup('Nested');
    const own = world.addGroup('Own', [ann], [nested], { owners: [owner] });
    const headers = await world.headersFor({ scope: 'groups:own', email: 'person1@example.com' });
    await until(async () => !(await world.post(ENDS, {}, headers)).errors);
    const ask = (id, member) =>
      world.post(SET_END, { id, members: asMembers([member]), expiresAt: inMs(HOUR) }, headers);
    expect((await ask(own, ann)).data.setGroupMemberExpiry.userErrors).toEqual([]);
    expect(codesOf(await ask(own, nested))).toEqual(['FORBIDDEN']);
    expect(codesOf(await ask(world.addGroup('Other', [ann]), ann))).toEqual(['FORBIDDEN']);
  });
});

describe('the job', () => {
  test('an overdue member is still a member, shows in a metric and the log, and goes once the directory allows', async () => {
    const { id, ann, bo, add, one, list, proxy, holds, url, logs } = await startScene();
    await add(id, [bo], inMs(SOON));
    proxy.on(PATCH, scimError(403, 'not now'));
    await until(() => logs.some(({ msg }) => msg.includes('overdue')));
    expect(await metric(url, 'overdue_members')).toBe(1);
    expect(await list({ before: inMs(0) })).toMatchObject([
      { lastError: expect.stringContaining('not now') },
    ]);
    expect((await one(EDGES, { id })).members.edges).toHaveLength(2);
    proxy.heal();
    await holds(ann);
    await until(async () => (await metric(url, 'overdue_members')) === 0);
  }, 40_000);

  test('one member who cannot be removed holds up no one else for good, and neither does a slow group', async () => {
    const { id, ann, bo, cy, add, addGroup, proxy, holds } = await startScene();
    const slow = addGroup('Slow');
    await add(slow, [bo], inMs(SOON));
    await add(id, [bo, cy], inMs(SOON));
    const answer = gate();
    proxy.on(PATCH, async ({ path, body }, forward) => {
      if (path.includes(slow)) await answer.opened;
      return JSON.stringify(body).includes(bo) ? scimError(400) : forward();
    });
    await holds(ann, bo);
    answer.open();
  }, 40_000);

  test('under READ_ONLY it warns and removes no one, and the next start removes the overdue', async () => {
    const { id, ann, bo, add, close, settings, directory, memberIds, holds } = await startScene();
    await add(id, [bo], inMs(SOON));
    await close();
    const reader = await keepEnds(directory, { ...settings, READ_ONLY: 'true' });
    await sleep(2 * SOON);
    expect(reader.logs.filter(({ msg }) => msg.includes('READ_ONLY'))).toMatchObject([{ level: 40 }]);
    expect(memberIds(id)).toEqual(sorted([ann, bo]));
    await reader.close();
    await keepEnds(directory, settings);
    await holds(ann);
  });

  test('10,000 ends in one group at one moment cost at most 45 calls', async () => {
    const directory = await startDirectory();
    const [ann, ...others] = directory.addUsers(10_001);
    const id = directory.addGroup('Team', [ann]);
    const first = await keepEnds(directory);
    expect(userCodes(await first.add(id, others, inMs(HOUR)))).toEqual([]);
    await first.close();
    const database = await openStore(first.settings.DATABASE_URL, {
      directory: { baseUrl: directory.proxy.url },
    });
    await run(
      database,
      `update expiries set expires_at = ${Date.now()}, next_try_at = ${Date.now()}`,
      'write',
    );
    await database.close();
    directory.proxy.reset();
    const { post } = await keepEnds(directory, first.settings);
    await until(() => directory.memberIds(id).length === 1);
    // On a busy machine, recording 10,000 removals can outlast a query's patience.
    const ENDS = '{ expiringGroupMembers(first: 1) { nodes { groupId } } }';
    await until(async () => (await post(ENDS)).data?.expiringGroupMembers?.nodes.length === 0);
    await sleep(1000);
    expect(directory.proxy.calls.length).toBeLessThanOrEqual(45);
  }, 90_000);
});

test('expiringGroupMembers is soonest first, pages, and its arguments combine', async () => {
  const { id, bo, cy, add, addGroup, list, one } = await startScene();
  const other = addGroup('Other');
  const [early, late] = [inMs(HOUR), inMs(2 * HOUR)];
  await add(id, [bo, cy], late);
  await add(other, [bo], early);
  const brief = async (variables) => (await list(variables)).map((end) => [end.groupId, end.member.id]);
  expect(await brief({ first: 1 })).toEqual([[other, bo], ...sorted([bo, cy]).map((member) => [id, member])]);
  expect(await brief({ before: late })).toEqual([[other, bo]]);
  expect(await brief({ id, memberId: bo })).toEqual([[id, bo]]);
  expect(
    (await one('{ expiringGroupMembers(first: 1) { nodes { group { displayName } member { display } } } }'))
      .nodes,
  ).toEqual([{ group: { displayName: 'Other' }, member: { display: 'Person 2' } }]);
});

describe('restoreGroup', () => {
  test('gives a member their end back, and leaves out one whose end has passed', async () => {
    const { id, ann, bo, cy, add, remove, one, ends, holds } = await startScene();
    const later = inMs(HOUR);
    await add(id, [bo], later);
    await add(id, [cy], inMs(SOON));
    const at = await moment();
    await remove(id, [ann, bo, cy]);
    await sleep(SOON);
    expect(await one(RESTORE, { id, at })).toMatchObject({
      skipped: [{ id: cy, reason: 'EXPIRED' }],
      userErrors: [],
    });
    await holds(ann, bo);
    expect(await ends()).toEqual({ [bo]: later });
  });

  test('does not hold a later end against someone who was permanent then', async () => {
    const { id, ann, add, remove, one, ends, holds } = await startScene();
    const at = await moment();
    await remove(id, [ann]);
    await moment();
    await add(id, [ann], inMs(SOON));
    await holds();
    expect(await one(RESTORE, { id, at })).toMatchObject({ added: [ann], skipped: [] });
    expect(await ends()).toEqual({});
  });

  test('gives a deleted group its members’ ends, and its own end in a parent', async () => {
    const { id, ann, bo, add, addGroup, one, ends, memberIds } = await startScene();
    const [parent, later] = [addGroup('Parent'), inMs(HOUR)];
    await add(id, [bo], later);
    await one(ADD_UNTIL, { id: parent, members: [{ id, type: 'GROUP' }], expiresAt: later });
    await moment();
    await one(op.DELETE, { id });
    await moment();
    const { group, userErrors } = await one(RESTORE, { id });
    expect([userErrors, memberIds(group.id)]).toEqual([[], sorted([ann, bo])]);
    expect(await ends(group.id)).toEqual({ [bo]: later });
    expect(await ends(parent)).toMatchObject({ [group.id]: later });
  });
});
