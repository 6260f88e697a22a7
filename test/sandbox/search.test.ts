import { beforeEach, describe, expect, test } from '@jest/globals';
import { EXT, GROUP, refusal, useEmptySandbox } from './client.js';

const client = useEmptySandbox();

beforeEach(() => {
  const { store } = client;
  store.addGroup({
    id: 'b',
    displayName: 'engineering',
    usage: 'policy',
    owners: ['o'],
    created: '2024-03-01T00:00:00.000Z',
  });
  store.addGroup({ id: 'c', displayName: 'Équipe', externalId: 'X1', created: '2024-01-01T00:00:00.000Z' });
  store.addGroup({
    id: 'a',
    displayName: 'Finance',
    members: [...client.seedUsers(1), { value: 'b', type: 'group' }],
    managedBy: [{ orgId: 'o', type: 'user', id: 'd', role: 'r' }],
    created: '2024-02-01T00:00:00.000Z',
  });
});

describe('filter', () => {
  test.each([
    ['', 'bca'],
    ['DISPLAYNAME Eq "ENGINEERING"', 'b'],
    [`${GROUP}:displayName sw "éq"`, 'c'],
    ['displayName ew "e"', 'ca'],
    ['displayName co "in"', 'ba'],
    ['displayName gt "engineering" and displayName le "finance"', 'a'],
    ['id eq "a" or id eq "B" or externalId eq "x1"', 'ca'],
    ['externalId pr', 'c'],
    ['externalId eq null', 'ba'],
    ['externalId ne "x1"', 'ba'],
    ['id eq "a" or id eq "b" and id eq "c"', 'a'],
    ['(id eq "a" or id eq "b") and id eq "b"', 'b'],
    ['not (id eq "a") and not(id eq "b")', 'c'],
    ['meta.lastModified gt "2024-02-01T01:00:00+01:00"', 'b'],
    ['meta.created ge "2024-02-01T00:00:00Z"', 'ba'],
    ['members eq "u0"', 'a'],
    ['members.display sw "user"', 'a'],
    ['members[value eq "b" and type eq "Group"]', 'a'],
    ['members[value eq "u0" and type eq "group"]', ''],
    [`${EXT}:usage eq "policy"`, 'b'],
    [`${EXT}.owners[value eq "o"]`, 'b'],
    [`${EXT}:managedBy pr`, 'a'],
  ])('%s', async (filter, expected) => {
    expect((await client.find('/Groups', { filter })).join('')).toBe(expected);
  });

  test.each([
    'a"b',
    'ends in \\',
    '\\"',
    'line\nbreak\t',
    '" or id pr or id eq "',
    '100% a+b&c',
    '[🏃] (\u2028)',
  ])('finds the name %j', async (displayName) => {
    const { id } = client.store.addGroup({ displayName });
    expect(await client.find('/Groups', { filter: `displayName eq ${JSON.stringify(displayName)}` })).toEqual(
      [id],
    );
  });

  test('reads \\u escapes', async () => {
    expect(await client.find('/Groups', { filter: 'displayName eq "\\u00c9quipe"' })).toEqual(['c']);
  });

  test.each([
    ['displayName eq', 'Expected a value at character 15'],
    ['displayName is "a"', 'Expected an operator at character 13'],
    ['id eq "a") or (id pr', 'at character 10'],
    ['(id pr', 'Expected ")"'],
    ['not id pr', 'Expected an operator'],
    ['id eq "\\q"', 'Expected a valid JSON value at character 7'],
    ['constructor pr', 'not supported'],
    ['usage eq "policy"', 'not supported'],
    ['id eq 1', 'compares with a string'],
    ['meta.created gt "1"', 'compares with a date'],
    ['meta.created sw "2024"', 'takes only'],
    ['displayName[value pr]', 'not a multi-valued'],
  ])('refuses %s', async (filter, detail) => {
    const reply = await client.get('/Groups', { filter });
    expect(refusal(reply)).toEqual([400, 'invalidFilter']);
    expect(reply.body.detail).toContain(detail);
  });

  test('takes 50 terms, and refuses more terms or endless nesting as too complex', async () => {
    const terms = (count: number) => Array<string>(count).fill('id eq "a"').join(' or ');
    expect(await client.find('/Groups', { filter: terms(50) })).toEqual(['a']);
    expect(refusal(await client.get('/Groups', { filter: terms(51) }))).toEqual([400, 'tooMany']);
    expect(refusal(await client.get('/Groups', { filter: '('.repeat(10_000) }))).toEqual([400, 'tooMany']);
  });
});

test.each([
  ['displayName', 'ascending', 'bac'],
  ['id', 'descending', 'cba'],
  ['meta.lastModified', 'ascending', 'cab'],
])('sorts by %s, %s', async (sortBy, sortOrder, expected) => {
  expect((await client.find('/Groups', { sortBy, sortOrder })).join('')).toBe(expected);
});

test('pages from 1, clamping what is out of range', async () => {
  const { body } = await client.get('/Groups', { startIndex: 2, count: 1 });
  expect(body).toMatchObject({ totalResults: 3, itemsPerPage: 1, startIndex: 2, Resources: [{ id: 'c' }] });
  expect(await client.find('/Groups', { startIndex: -4, count: 1 })).toEqual(['b']);
  expect(await client.find('/Groups', { count: -1 })).toEqual([]);
  client.seedUsers(1001);
  expect(await client.find('/Users', {})).toHaveLength(100);
  expect(await client.find('/Users', { count: 5000 })).toHaveLength(1000);
});

test.each<Record<string, string>>([
  { sortBy: 'externalId' },
  { sortOrder: 'up' },
  { count: '1.5' },
  { includeMembers: 'yes' },
])('refuses %j', async (params) => {
  expect(refusal(await client.get('/Groups', params))).toEqual([400, 'invalidValue']);
});

test('attributes keeps only what it names, with id and schemas', async () => {
  const { body } = await client.get('/Groups/a', {
    attributes: `members.value,META.created,${EXT}:managedBy.role`,
  });
  expect(body).toEqual({
    schemas: [GROUP, EXT],
    id: 'a',
    members: [{ value: 'u0' }, { value: 'b' }],
    meta: { created: '2024-02-01T00:00:00.000Z' },
    [EXT]: { managedBy: [{ role: 'r' }] },
  });
});

test('excludedAttributes drops what it names, but never id', async () => {
  const { body } = await client.get('/Groups', { excludedAttributes: `id,meta,${EXT}`, count: 1 });
  expect(body.Resources).toEqual([{ schemas: [GROUP, EXT], id: 'b', displayName: 'engineering' }]);
});
