// @better-auth/scim over SQLite in memory.
import { DatabaseSync } from 'node:sqlite';
import { scim } from '@better-auth/scim';
import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db/migration';
import { toNodeHandler } from 'better-auth/node';
import { serve, TOKEN } from '../serve.js';

await serve(async (baseURL) => {
  const database = new DatabaseSync(':memory:');
  const credentials = [{ type: 'bearer', id: 'tests', token: TOKEN }];
  const options = {
    baseURL,
    database,
    secret: TOKEN,
    telemetry: { enabled: false },
    rateLimit: { enabled: false },
    logger: { disabled: true },
    plugins: [scim({ connections: [{ id: 'tests', credentials }] })],
  };
  await (await getMigrations(options)).runMigrations();
  const membersOf = database.prepare('select scimUserId from scimGroupMember where groupId = ?');
  return {
    basePath: '/api/auth/scim/v2',
    handle: toNodeHandler(betterAuth(options)),
    membersByGroup: () =>
      database
        .prepare('select id from scimGroup')
        .all()
        .map(({ id }) => [id, membersOf.all(id).map((row) => row.scimUserId)]),
  };
});
