import { beforeEach, expect, test } from '@jest/globals';
import { ENTERPRISE, refusal, useEmptySandbox } from './client.js';

const client = useEmptySandbox();

beforeEach(() => {
  const { store } = client;
  store.addUser({
    id: 'z',
    userName: 'zoe@example.com',
    displayName: 'Zoë Ito',
    givenName: 'Zoë',
    department: 'Legal',
  });
  store.addUser({
    id: 'a',
    userName: 'ana@example.org',
    active: false,
    managerId: 'z',
    phoneNumber: '+12125550100',
  });
  const members = [{ value: 'z', type: 'user' as const }];
  store.addGroup({ id: 'team', displayName: 'Team', usage: 'policy', members });
  store.addGroup({ id: 'office', displayName: 'Office', usage: 'location', members });
  store.addGroup({ id: 'parent', displayName: 'Parent', members: [{ value: 'team', type: 'group' }] });
});

test('reads one user', async () => {
  expect((await client.get('/Users/a')).body).toMatchObject({
    id: 'a',
    userName: 'ana@example.org',
    userType: 'user',
    active: false,
    emails: [{ value: 'ana@example.org', type: 'work', primary: true }],
    [ENTERPRISE]: { manager: { value: 'z', displayName: 'Zoë Ito' } },
  });
  expect((await client.get('/Users/nobody')).status).toBe(404);
});

test.each([
  ['id eq "a" or id eq "nobody" or id eq "z"', 'za'],
  ['userName eq "ZOE@example.com"', 'z'],
  ['userName ew ".org" or displayName sw "zoë"', 'za'],
  ['name.givenName sw "Z"', 'z'],
  ['emails.value sw "ana"', 'a'],
  ['phoneNumbers [ type eq "work" and value ew "0100"]', 'a'],
  ['department eq "legal"', 'z'],
  [`${ENTERPRISE}:manager.value eq "z"`, 'a'],
])('filters by %s', async (filter, expected) => {
  expect((await client.find('/Users', { filter })).join('')).toBe(expected);
});

test.each([
  'id sw "a"',
  'userName co "a"',
  'name.givenName ew "a"',
  'displayName pr',
  'emails pr',
  'active eq true',
])('refuses %s, which Cisco does not list', async (filter) => {
  expect(refusal(await client.get('/Users', { filter }))).toEqual([400, 'invalidFilter']);
});

test('sorts by userName but not by displayName', async () => {
  expect(await client.find('/Users', { sortBy: 'userName' })).toEqual(['a', 'z']);
  expect(refusal(await client.get('/Users', { sortBy: 'displayName' }))).toEqual([400, 'invalidValue']);
});

test('attributes takes the short name of an extension attribute', async () => {
  const { body } = await client.get('/Users/z', { attributes: 'userName,department' });
  expect(body).toEqual({
    schemas: expect.any(Array),
    id: 'z',
    userName: 'zoe@example.com',
    [ENTERPRISE]: { department: 'Legal' },
  });
});

test('lists direct groups only in a search that asks for them', async () => {
  const groups = async (params: Record<string, string | boolean>) =>
    (await client.get('/Users', { filter: 'id eq "z"', ...params })).body.Resources[0]?.groups;
  const link = (value: string) => ({ value, $ref: `${client.url}/Groups/${value}` });

  expect(await groups({})).toBeUndefined();
  expect(await groups({ returnGroups: true })).toEqual([link('team'), link('office')]);
  expect(await groups({ includeGroupDetails: true, groupUsageTypes: 'location' })).toEqual([
    { ...link('office'), display: 'Office' },
  ]);
  expect((await client.get('/Users/z', { returnGroups: true })).body).not.toHaveProperty('groups');
});

test('/Users/me names the organization', async () => {
  expect((await client.get(`${client.sandbox.baseUrl}/v2/Users/me`)).body).toMatchObject({
    userName: 'admin@example.com',
    'urn:scim:schemas:extension:cisco:webexidentity:2.0:User': {
      meta: { organizationId: client.sandbox.orgId },
    },
  });
});

test('accountStatus is a list, as Webex clients read it', async () => {
  const { body } = await client.get('/Users/a');
  expect(body['urn:scim:schemas:extension:cisco:webexidentity:2.0:User']).toMatchObject({
    accountStatus: ['disabled'],
  });
});
