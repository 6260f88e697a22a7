import { startGateway, until } from './world.js';

export const MIRRORED = { MIRROR: 'true', SCIM_TOKEN: 'held', GATEWAY_ALLOW_ANONYMOUS: 'true' };
export const BUSY = {
  MIRROR_REFRESH_SECONDS: '0.02',
  MIRROR_POLL_SECONDS: '0.02',
  SCIM_READ_LAG_SECONDS: '0.1',
};
export const QUIET = { MIRROR_REFRESH_SECONDS: '3600', MIRROR_POLL_SECONDS: '3600' };

export const CHANGES = `query ($after: String, $first: Int, $groupIds: [ID!], $transitive: Boolean) {
  groupChanges(after: $after, first: $first, groupIds: $groupIds, transitive: $transitive) {
    cursor hasMore nodes { kind groupId member { id } }
  }
}`;

export function mirrorClient(client) {
  const asOf = async () => Date.parse((await client.post('{ groupChanges { cursor } }')).extensions?.asOf);
  return {
    ...client,
    /** Waits for a sweep that began after this call. */
    async swept() {
      const now = Date.now();
      await until(async () => (await asOf()) > now);
    },
    warm: () => until(async () => (await asOf()) > 0),
    cursorNow: async () => (await client.one(CHANGES)).cursor,
    /** Every change after the cursor, as `[kind, groupId, memberId]`, and the cursor after them. */
    async follow(after, variables = {}) {
      const changes = [];
      for (;;) {
        const page = await client.one(CHANGES, { ...variables, after });
        changes.push(
          ...page.nodes.map(({ kind, groupId, member }) => [kind, groupId, ...(member ? [member.id] : [])]),
        );
        after = page.cursor;
        if (!page.hasMore) return { changes, cursor: after };
      }
    },
  };
}

export async function startMirror(directory, options = QUIET) {
  const client = mirrorClient(await startGateway({ ...directory.settings, ...MIRRORED, ...options }));
  await client.warm();
  return client;
}
