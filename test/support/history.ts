// A gateway with a history, as a process that can be killed, and two callers whom it can tell apart.
import { devNull } from 'node:os';
import { actorId } from '../../src/transport/credentials.js';
import { hash } from 'node:crypto';
import { serve } from './cli.js';
import { mirrorClient } from './mirror.js';
import { clientFor, idsOf, until } from './world.js';

const NEXT = 'pageInfo { hasNextPage endCursor }';
const EVENTS = `query ($after: String) { groupHistory(first: 500, after: $after) {
  ${NEXT} nodes { id kind groupId member { id } at notBefore cause actor { kind id } requestId }
} }`;
const MEMBERS_AT = `query ($id: ID!, $time: DateTime!, $transitive: Boolean, $after: String) {
  group(id: $id) { membersAt(time: $time, transitive: $transitive, after: $after) { ${NEXT} nodes { id } } }
}`;

const KEYS = ['the-key-of-the-first-caller-in-tests', 'the-key-of-the-second-caller-in-tests'];

export const ELSEWHERE = { cause: 'ELSEWHERE', actor: null, requestId: null };
export const originOf = ({ cause, actor, requestId }) => ({ cause, actor, requestId });
export const brief = ({ kind, groupId, member }) => [kind, groupId, ...(member ? [member.id] : [])];

/** The headers of a write, and the origin that its events must have. The callers take turns by its number. */
export function numberedWrite(number) {
  const [key, requestId] = [KEYS[number % KEYS.length], `write-${number}`];
  const actor = { kind: 'apiKey', id: actorId(hash('sha256', key, 'base64url')) };
  return {
    headers: { 'x-api-key': key, 'x-request-id': requestId },
    origin: { cause: 'GATEWAY', actor, requestId },
  };
}

/** A time that is later than all that came before the call, and earlier than all that follows. */
export async function moment() {
  const time = Date.now() + 1;
  await until(() => Date.now() > time);
  return new Date(time).toISOString();
}

/** Resolves once it listens, which may be before its first sweep. */
export async function serveHistory(directory, settings) {
  const { run, url } = await serve({
    ...directory.settings,
    SCIM_TOKEN: 'held',
    GATEWAY_API_KEYS: KEYS.join(),
    AUDIT_LOG: devNull,
    ...settings,
  });
  const client = mirrorClient(clientFor(url, { 'x-api-key': KEYS[0] }));
  return {
    ...client,
    run,
    /** Waits until the history holds all that the mirror has seen. */
    caughtUp: () => until(async () => !(await client.post('{ groupHistory { nodes { id } } }')).errors),
    /** Oldest first. */
    events: async () => (await client.walk(EVENTS, (data) => data.groupHistory)).reverse(),
    membersAt: async (id, time, transitive = false) =>
      idsOf(await client.walk(MEMBERS_AT, (data) => data.group.membersAt, { id, time, transitive })),
    end: (signal) => (run.child.kill(signal), run.exited),
  };
}
