import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from '@jest/globals';
import pg from 'pg';

/** True in the Jest project `postgres`, which runs the tests of the store a second time. */
export const onPostgres = globalThis.STORE_ENGINE === 'postgres';

const folders = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

export function freshFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'gateway-store-')));
  return folders.at(-1);
}

export async function onServer(url, statement) {
  const client = new pg.Client(url);
  await client.connect();
  return client.query(statement).finally(() => client.end());
}

/** A value for DATABASE_URL that names an empty database. */
export async function freshDatabaseUrl() {
  if (!onPostgres) return `file:${join(freshFolder(), 'gateway.db')}`;
  const url = new URL(process.env.TEST_POSTGRES_URL);
  const name = `test_${randomUUID().replaceAll('-', '')}`;
  await onServer(url.href, `create database ${name}`);
  url.pathname = name;
  return url.href;
}
