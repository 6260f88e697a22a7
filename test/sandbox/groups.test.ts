import { describe, expect, test } from '@jest/globals';
import { EXT, GROUP, memberIds, PATCH_OP, refusal, useEmptySandbox } from './client.js';

const client = useEmptySandbox();
const groupBody = (attributes: object = {}) => ({ schemas: [GROUP, EXT], displayName: 'Ops', ...attributes });
const times = <Item>(length: number, make: (index: number) => Item) =>
  Array.from({ length }, (_, i) => make(i));

describe('POST', () => {
  test('stores every attribute, ignores read-only ones and reads the same back', async () => {
    client.seedUsers(1);
    client.store.addMachine({ id: 'm', displayName: 'Bot' });
    const extension = {
      usage: 'policy',
      owners: [{ value: 'u0' }],
      managedBy: [{ orgId: 'partner', type: 'user', id: 'p', role: 'id_user_admin' }],
      inheritances: [{ type: 'role', value: 'id_full_admin', nested: false, scope: ['user'] }],
    };
    const members = [
      { value: 'u0', type: 'user' },
      { value: 'm', type: 'Machine' },
    ];
    const sent = groupBody({
      id: 'mine',
      externalId: 'x',
      members,
      [EXT]: { ...extension, provisionSource: 'AD' },
    });
    const { status, headers, body } = await client.send('POST', '/Groups', sent);

    const location = `${client.url}/Groups/${body.id}`;
    expect([status, headers.get('location')]).toEqual([201, location]);
    expect(body).toEqual({
      schemas: [GROUP, EXT],
      id: expect.stringMatching(/^[\da-f-]{36}$/),
      displayName: 'Ops',
      externalId: 'x',
      members: [
        { value: 'u0', type: 'user', display: 'User 0', $ref: `${client.url}/Users/u0` },
        { value: 'm', type: 'machine', display: 'Bot', $ref: `${client.url}/Machines/m` },
      ],
      meta: {
        resourceType: 'Group',
        created: expect.stringMatching(/^\d{4}-.*Z$/),
        lastModified: body.meta.created,
        version: headers.get('etag'),
        location,
      },
      [EXT]: { ...extension, provisionSource: 'SCIM', meta: { organizationId: client.sandbox.orgId } },
    });
    expect((await client.get(`/Groups/${body.id}`)).body).toEqual(body);
  });

  const owners = (count: number) => times(count, (i) => ({ value: `o${i}` }));
  const delegates = (count: number) =>
    times(count, (i) => ({ orgId: 'o', type: 'user', id: `d${i}`, role: 'r' }));
  const roles = (count: number) => times(count, (i) => ({ type: 'role', value: `r${i}` }));

  test.each<[string, number, (size: number) => object]>([
    ['displayName', 512, (size) => ({ displayName: 'x'.repeat(size) })],
    ['externalId', 256, (size) => ({ externalId: 'x'.repeat(size) })],
    ['members', 500, (size) => ({ members: client.seedUsers(size) })],
    ['owners', 30, (size) => ({ [EXT]: { owners: owners(size) } })],
    ['managedBy', 30, (size) => ({ [EXT]: { managedBy: delegates(size) } })],
    ['inheritances', 10, (size) => ({ [EXT]: { usage: 'policy', inheritances: roles(size) } })],
  ])('limits %s to %i', async (name, limit, make) => {
    expect((await client.send('POST', '/Groups', groupBody(make(limit)))).status).toBe(201);
    const over = await client.send('POST', '/Groups', groupBody(make(limit + 1)));
    expect(refusal(over)).toEqual([400, 'invalidValue']);
    expect(over.body.detail).toContain(name);
  });

  test.each<[string, object]>([
    ['no schemas', { schemas: undefined }],
    ['no displayName', { displayName: undefined }],
    ['a blank displayName', { displayName: ' ' }],
    ['a member with no type', { members: [{ value: 'u0' }] }],
    ['an unknown member', { members: [{ value: 'nobody', type: 'user' }] }],
    ['a member of the wrong type', { members: [{ value: 'u0', type: 'group' }] }],
    ['an unknown usage', { [EXT]: { usage: 'fun' } }],
    ['inheritances outside a policy', { [EXT]: { usage: 'location', inheritances: roles(1) } }],
  ])('refuses %s', async (_, attributes) => {
    client.seedUsers(1);
    expect(refusal(await client.send('POST', '/Groups', groupBody(attributes)))).toEqual([
      400,
      'invalidValue',
    ]);
    expect(client.store.groups.size).toBe(0);
  });

  test('reads attribute names in any letter case, and null as absent', async () => {
    const sent = { schemas: [GROUP], DISPLAYNAME: 'Ops', externalId: null, members: null, [EXT]: null };
    expect((await client.send('POST', '/Groups', sent)).body.displayName).toBe('Ops');
  });
});

describe('members', () => {
  test('stop silently at 500 in every reply that has them inline', async () => {
    const members = client.seedUsers(501);
    client.store.addGroup({ id: 'g', displayName: 'Big', members });
    const first500 = members.slice(0, 500).map(({ value }) => value);

    const found = await client.get('/Groups', { includeMembers: true });
    expect(memberIds({ body: found.body.Resources[0]! })).toEqual(first500);
    expect(memberIds(await client.get('/Groups/g'))).toEqual(first500);
    expect(memberIds(await client.patch('g', { op: 'replace', path: 'displayName', value: 'B' }))).toEqual(
      first500,
    );
    expect(client.store.groups.get('g')?.members.size).toBe(501);
  });

  test('are left out of a search unless asked for, and of a GET when excluded', async () => {
    client.store.addGroup({ id: 'g', displayName: 'G', members: client.seedUsers(1) });
    expect((await client.get('/Groups')).body.Resources[0]).not.toHaveProperty('members');
    expect((await client.get('/Groups/g', { excludedAttributes: 'members' })).body).not.toHaveProperty(
      'members',
    );
  });

  test('page through /Members newest first, 500 at most', async () => {
    const members = client.seedUsers(600);
    client.store.addGroup({ id: 'g', displayName: 'Big', members });
    const first = await client.get('/Groups/g/Members', { count: 9999 });
    const second = await client.get('/Groups/g/Members', { startIndex: 501 });

    expect(second.body).toMatchObject({
      displayName: 'Big',
      memberSize: 600,
      itemsPerPage: 100,
      startIndex: 501,
    });
    expect(second.body).not.toHaveProperty('totalResults');
    expect([...memberIds(first), ...memberIds(second)]).toEqual(members.map(({ value }) => value).reverse());
    expect((await client.get('/Groups/g/Members', { count: 0 })).body).toMatchObject({
      memberSize: 600,
      members: [],
    });
  });

  test('are narrowed by memberType before the cap', async () => {
    const members = [...client.seedUsers(500), { value: 'gone', type: 'machine' as const }];
    client.store.addGroup({ id: 'g', displayName: 'G', members });

    const { body } = await client.get('/Groups/g/Members', { memberType: 'machine' });
    expect([body.memberSize, body.members]).toEqual([1, [{ value: 'gone', type: 'machine' }]]);
    const found = await client.get('/Groups', { includeMembers: true, memberType: 'machine' });
    expect(memberIds({ body: found.body.Resources[0]! })).toEqual(['gone']);
    expect(refusal(await client.get('/Groups/g/Members', { memberType: 'cat' }))).toEqual([
      400,
      'invalidValue',
    ]);
  });
});

test('PUT clears what it does not carry, and keeps what the directory owns', async () => {
  const { created } = client.store.addGroup({
    id: 'g',
    displayName: 'Old',
    externalId: 'x',
    usage: 'policy',
    provisionSource: 'AD',
    members: client.seedUsers(2),
    owners: ['u0'],
    inheritances: [{ type: 'role', value: 'id_full_admin' }],
  });
  expect((await client.send('PUT', '/Groups/g', groupBody())).body).toEqual({
    ...groupBody({ id: 'g', meta: expect.objectContaining({ created }) }),
    [EXT]: { provisionSource: 'AD', meta: { organizationId: client.sandbox.orgId } },
  });
});

test('DELETE takes the group out of its parents', async () => {
  client.store.addGroup({ id: 'child', displayName: 'Child' });
  const parent = client.store.addGroup({
    displayName: 'Parent',
    members: [{ value: 'child', type: 'group' }],
  });
  const { version } = parent;

  expect((await client.send('DELETE', '/Groups/child')).status).toBe(204);
  expect(parent.members.size).toBe(0);
  expect(parent.version).not.toBe(version);
  expect((await client.send('DELETE', '/Groups/child')).status).toBe(404);
  expect((await client.get('/Groups/child/Members')).status).toBe(404);
});

test.each<[string, object | undefined, number]>([
  ['PUT', groupBody(), 200],
  ['PATCH', { schemas: [PATCH_OP], Operations: [{ op: 'add', path: 'externalId', value: 'x' }] }, 200],
  ['DELETE', undefined, 204],
])('%s honours If-Match', async (method, body, success) => {
  const group = client.store.addGroup({ id: 'g', displayName: 'G' });
  const stale = group.version;
  client.store.touch(group);
  const current = group.version;

  expect(current).toMatch(/^W\/".+"$/);
  expect((await client.send(method, '/Groups/g', body, { 'if-match': stale })).status).toBe(412);
  expect(group.version).toBe(current);
  expect((await client.send(method, '/Groups/g', body, { 'if-match': current })).status).toBe(success);
});
