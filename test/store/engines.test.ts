import { expect, test } from '@jest/globals';
import { openDatabase } from '../../src/store/open.js';
import { createLeases } from '../../src/store/leases.js';
import { freshDatabaseUrl } from '../support/store.js';

test.each([true, false])('stores and reads back', async (isKept) => {
  const url = isKept ? await freshDatabaseUrl() : undefined;
  const db = await openDatabase({
    url,
    directory: { baseUrl: 'http://a.test' },
    role: 'server',
    log: console,
  });
  await db.write((q) =>
    q
      .insertInto('journal')
      .values({ id: 2 ** 53 - 1, entry: Buffer.from('a') })
      .execute(),
  );
  expect(await db.read((q) => q.selectFrom('journal').selectAll().execute())).toEqual([
    { id: 2 ** 53 - 1, entry: Buffer.from('a') },
  ]);
  expect([await createLeases(db).hold('a', 9000), await createLeases(db).hold('a', 9000)]).toEqual([
    true,
    false,
  ]);
  await db.close();
});
