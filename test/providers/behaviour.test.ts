// What must hold on any directory, run against the sandbox and against SCIMMY.
import { describe, expect, test } from '@jest/globals';
import * as op from '../support/operations.js';
import { startGenericWorld } from '../support/scimmy.js';
import { asMembers, codesOf, idsOf, sorted, startWorld, times, userCodes } from '../support/world.js';

describe.each([
  ['the Webex sandbox', startWorld],
  ['SCIMMY', startGenericWorld],
])('on %s', (_, start) => {
  test('a group is read by id, and a missing one is null with no error', async () => {
    const { one, addGroup } = await start();
    const [first, second] = [addGroup('Équipe 東京'), addGroup('Second')];
    expect(await one(op.NAME, { id: first })).toEqual({ displayName: 'Équipe 東京' });
    expect(await one(op.NAME, { id: 'absent' })).toBeNull();
    expect(idsOf(await one(op.BY_IDS, { ids: [second, 'absent', first, second] }))).toEqual([
      second,
      null,
      first,
      second,
    ]);
  });

  test('groups are searched, sorted and paged by cursor or offset', async () => {
    const { one, walk, addGroup } = await start();
    const names = times(23, (index) => `Team ${String(index).padStart(2, '0')}`);
    for (const name of ['Other', ...names.toReversed()]) addGroup(name);
    const search = { search: 'Team', orderBy: { field: 'DISPLAY_NAME' } };
    const namesIn = (nodes) => nodes.map(({ displayName }) => displayName);

    expect(namesIn(await walk(op.GROUPS, (data) => data.groups, { ...search, first: 5 }))).toEqual(names);
    const page = await one(op.GROUPS, { ...search, first: 2, offset: 20 });
    expect(namesIn(page.nodes)).toEqual(['Team 20', 'Team 21']);
    expect(page).toMatchObject({ totalCount: 23, pageInfo: { hasNextPage: true, hasPreviousPage: true } });
    expect((await one(op.GROUPS, { ...search, offset: 40 })).nodes).toEqual([]);
    expect(await one(op.GROUPS, { first: 0 })).toMatchObject({
      totalCount: 24,
      nodes: [],
      pageInfo: { hasNextPage: true, endCursor: null },
    });
    const last = await one(op.GROUPS, { first: 1, orderBy: { field: 'DISPLAY_NAME', direction: 'DESC' } });
    expect(namesIn(last.nodes)).toEqual(['Team 22']);
  });

  test('a group deleted between two pages does not make the next page skip one', async () => {
    const { one, addGroup } = await start();
    const ids = times(20, () => addGroup('Team'));
    const after = (await one(op.GROUPS, { first: 8 })).pageInfo.endCursor;
    await one(op.DELETE_MANY, { ids: [ids[0], ids[7]] });
    expect(idsOf((await one(op.GROUPS, { after })).nodes)).toEqual(ids.slice(8));
  });

  test("a group deleted between two of the directory's pages does not hide another", async () => {
    const { one, addGroup, proxy, store } = await start({ SCIM_MAX_PAGE_SIZE: 4, CACHE_TTL_SECONDS: 60 });
    const ids = times(10, () => addGroup('Team'));
    proxy.after(/GET \/Groups/, () => store.groups.delete(ids[0]));
    expect(idsOf((await one(op.GROUPS)).nodes)).toEqual(ids.slice(1));
  });

  test('search, where and filter are joined by AND', async () => {
    const { one, addGroup } = await start();
    const wanted = addGroup('Sales East', [], [], { externalId: 'crm-1' });
    addGroup('Sales West', [], [], { externalId: 'crm-2' });
    addGroup('Support East', [], [], { externalId: 'crm-1' });
    const found = await one(op.GROUPS, {
      search: 'Sales',
      where: { externalId: { eq: 'crm-1' } },
      filter: 'displayName ew "East"',
    });
    expect(idsOf(found.nodes)).toEqual([wanted]);
  });

  test('members are paged, typed and joined to their users and groups', async () => {
    const { one, walk, addUsers, addGroup } = await start();
    const users = addUsers(12);
    const inner = addGroup('Inner');
    const id = addGroup('Outer', users, [inner]);
    expect(sorted(idsOf(await walk(op.MEMBERS, (data) => data.group.members, { id, first: 5 })))).toEqual(
      sorted([...users, inner]),
    );
    expect((await one(op.MEMBERS, { id, type: 'GROUP' })).members).toMatchObject({
      totalCount: 1,
      nodes: [{ id: inner, type: 'GROUP' }],
    });
    const { members } = await one(
      `{ group(id: "${id}") { members { nodes { id user { userName } group { displayName } } } } }`,
    );
    expect(members.nodes).toContainEqual({
      id: users[0],
      user: { userName: 'person1@example.com' },
      group: null,
    });
    expect(members.nodes).toContainEqual({ id: inner, user: null, group: { displayName: 'Inner' } });
  });

  test('people are found by prefix and by id, with their groups', async () => {
    const { one, addUsers, addGroup } = await start();
    const users = addUsers(12);
    const groups = times(3, (index) => addGroup(`Group ${index}`, [users[0]]));
    expect(await one('{ directoryUsers(search: "Person 1", first: 2) { totalCount } }')).toEqual({
      totalCount: 4,
    });
    expect(await one('{ directoryUsers(search: "person2@") { nodes { id } } }')).toEqual({
      nodes: [{ id: users[1] }],
    });
    const query = 'query ($id: ID!) { directoryUser(id: $id) { groups { totalCount nodes { id } } } }';
    expect((await one(query, { id: users[0] })).groups).toEqual({
      totalCount: 3,
      nodes: asMembers(sorted(groups)),
    });
    expect((await one(query, { id: users[1] })).groups).toEqual({ totalCount: 0, nodes: [] });
    expect(await one(query, { id: 'absent' })).toBeNull();
  });

  test('nested membership is followed', async () => {
    const { one, addUsers, addGroup } = await start();
    const [near, far, stranger] = addUsers(3);
    const inner = addGroup('Inner', [far]);
    const id = addGroup('Outer', [near], [inner]);
    expect(
      await one(`{ group(id: "${id}") {
        transitiveMembers(type: USER) { totalCount nodes { id } }
        direct: hasMember(id: "${far}")
        nested: hasMember(id: "${far}", transitive: true)
        stranger: hasMember(id: "${stranger}", transitive: true)
        membershipPath(memberId: "${far}") { displayName }
      } }`),
    ).toEqual({
      transitiveMembers: { totalCount: 2, nodes: asMembers([near, far]) },
      direct: false,
      nested: true,
      stranger: false,
      membershipPath: [{ displayName: 'Outer' }, { displayName: 'Inner' }],
    });
  });

  test('a group is created, updated, patched, replaced and deleted', async () => {
    const { one, addUsers, memberIds, store } = await start();
    const [ann, bob] = addUsers(2);
    const created = await one(op.CREATE, {
      input: { displayName: 'New', externalId: 'x', members: [{ id: ann }] },
    });
    const { id } = created.group;
    expect(created).toMatchObject({ added: [ann], pending: [], userErrors: [] });

    expect((await one(op.UPDATE, { id, input: { displayName: 'Renamed' } })).group).toMatchObject({
      displayName: 'Renamed',
      externalId: 'x',
    });
    for (let run = 0; run < 2; run++) {
      expect(await one(op.UPDATE, { id, input: { externalId: null } })).toMatchObject({
        group: { displayName: 'Renamed', externalId: null },
        userErrors: [],
      });
    }
    const operations = [{ op: 'ADD', path: 'externalId', value: 'y' }];
    expect((await one(op.PATCH, { id, operations })).group.externalId).toBe('y');
    expect(memberIds(id)).toEqual([ann]);

    const replaced = await one(op.REPLACE, { id, input: { displayName: 'Whole', members: [{ id: bob }] } });
    expect(replaced).toMatchObject({ group: { displayName: 'Whole', externalId: null }, userErrors: [] });
    expect(memberIds(id)).toEqual([bob]);

    expect(await one(op.DELETE, { id })).toEqual({ deletedId: id, userErrors: [] });
    expect(store.groups.has(id)).toBe(false);
  });

  test('a write to a missing group is NOT_FOUND on its id', async () => {
    const { one, addUsers } = await start();
    const members = asMembers(addUsers(1));
    for (const [mutation, variables, field] of [
      [op.UPDATE, { input: { displayName: 'x' } }, 'id'],
      [op.REPLACE, { input: { displayName: 'x', members } }, 'id'],
      [op.DELETE, {}, 'id'],
      [op.ADD, { members }, 'groupId'],
      [op.ADD, { members: [] }, 'groupId'],
      [op.REMOVE, { members }, 'groupId'],
      [op.SYNC, { members }, 'groupId'],
    ]) {
      expect((await one(mutation, { id: 'absent', ...variables })).userErrors).toMatchObject([
        { code: 'NOT_FOUND', field: [field] },
      ]);
    }
  });

  test('adding who is there and removing who is not both succeed', async () => {
    const { one, addUsers, addGroup, memberIds } = await start();
    const [ann, bob, cy] = addUsers(3);
    const id = addGroup('Team', [ann]);
    expect(await one(op.ADD, { id, members: asMembers([ann, bob]) })).toMatchObject({
      added: [ann, bob],
      userErrors: [],
    });
    expect((await one(op.MEMBERS, { id })).members.totalCount).toBe(2);
    expect(await one(op.REMOVE, { id, members: asMembers([cy, ann]) })).toMatchObject({
      removed: [cy, ann],
      userErrors: [],
    });
    expect(memberIds(id)).toEqual([bob]);
  });

  test('sync sends the difference, and nothing the second time', async () => {
    const { one, addUsers, addGroup, memberIds, proxy } = await start();
    const [ann, bob, cy] = addUsers(3);
    const id = addGroup('Team', [ann, bob]);
    const members = [{ id: bob }, { userName: ' PERSON3@example.com ' }];
    expect(await one(op.SYNC, { id, members })).toMatchObject({
      added: [cy],
      removed: [ann],
      pending: [],
      userErrors: [],
    });
    expect(memberIds(id)).toEqual(sorted([bob, cy]));
    proxy.reset();
    expect(await one(op.SYNC, { id, members })).toMatchObject({ added: [], removed: [], group: { id } });
    expect(proxy.writes()).toEqual([]);
  });

  test('a list longer than one chunk is written whole', async () => {
    const { one, addUsers, memberIds } = await start({ SCIM_MEMBER_CHUNK_SIZE: 10 });
    const users = addUsers(60);
    const { group } = await one(op.CREATE, {
      input: { displayName: 'Big', members: asMembers(users.slice(0, 35)) },
    });
    expect(memberIds(group.id)).toEqual(sorted(users.slice(0, 35)));
    await one(op.REPLACE, {
      id: group.id,
      input: { displayName: 'Big', members: asMembers(users.slice(25)) },
    });
    expect(memberIds(group.id)).toEqual(sorted(users.slice(25)));
  });

  test('a stale ifVersion writes nothing, and a current one writes', async () => {
    const { one, addGroup, proxy } = await start();
    const id = addGroup('Team');
    const ifVersion = (await one(`{ group(id: "${id}") { meta { version } } }`)).meta.version;
    expect(userCodes(await one(op.UPDATE, { id, ifVersion, input: { displayName: 'First' } }))).toEqual([]);
    proxy.reset();
    for (const [mutation, variables] of [
      [op.UPDATE, { input: { displayName: 'Second' } }],
      [op.REPLACE, { input: { displayName: 'Second', members: [] } }],
      [op.PATCH, { operations: [{ op: 'REMOVE', path: 'externalId' }] }],
      [op.SYNC, { members: [] }],
      [op.DELETE, {}],
    ]) {
      expect((await one(mutation, { id, ifVersion, ...variables })).userErrors).toMatchObject([
        { code: 'VERSION_MISMATCH', field: ['ifVersion'] },
      ]);
    }
    expect(proxy.writes()).toEqual([]);
  });

  test('groups are created and deleted in bulk, each item alone', async () => {
    const { one, store, proxy } = await start();
    const created = await one(op.CREATE_MANY, {
      inputs: [{ displayName: 'A' }, { displayName: ' ' }, { displayName: 'C' }],
    });
    expect(created.map(({ group }) => group?.displayName)).toEqual(['A', undefined, 'C']);
    expect(created[1].userErrors).toMatchObject([{ code: 'INVALID', field: ['inputs', '1', 'displayName'] }]);
    const [a, , c] = created.map(({ group }) => group?.id);
    const deleted = await one(op.DELETE_MANY, { ids: [c, 'absent', a, c] });
    expect(deleted.map(({ deletedId }) => deletedId)).toEqual([c, null, a, c]);
    expect(deleted[1].userErrors).toMatchObject([{ code: 'NOT_FOUND', field: ['ids', '1'] }]);
    expect(store.groups.size).toBe(0);
    expect(proxy.writes().map(({ path }) => path)).toEqual(['/Bulk', '/Bulk']);
  });

  test('each mutation in a request sees the effects of those before it', async () => {
    const { data, addUsers, addGroup } = await start({ CACHE_TTL_SECONDS: 60 });
    const [ann] = addUsers(1);
    const id = addGroup('Team');
    const outer = addGroup('Outer', [], [id]);
    const seen = 'group { members { nodes { group { displayName members { totalCount } } } } }';
    const result = await data(`mutation {
      before: updateGroup(id: "${outer}", input: {}) { ${seen} }
      addGroupMembers(groupId: "${id}", members: [{ id: "${ann}" }]) { added }
      updateGroup(id: "${id}", input: { displayName: "Renamed" }) { group { id } }
      after: updateGroup(id: "${outer}", input: {}) { ${seen} }
    }`);
    expect(result.before.group.members.nodes).toEqual([
      { group: { displayName: 'Team', members: { totalCount: 0 } } },
    ]);
    expect(result.after.group.members.nodes).toEqual([
      { group: { displayName: 'Renamed', members: { totalCount: 1 } } },
    ]);
  });

  test('a foreign or damaged cursor is BAD_USER_INPUT', async () => {
    const { one, post, addUsers, addGroup } = await start();
    const users = addUsers(3);
    const [id, other] = [addGroup('One', users), addGroup('Two', users)];
    const cursor = (await one(op.MEMBERS, { id, first: 1 })).members.pageInfo.endCursor;
    const listCursor = (await one(op.GROUPS, { first: 1 })).pageInfo.endCursor;
    const flipped = `${cursor.slice(0, 40)}${cursor[40] === 'A' ? 'B' : 'A'}${cursor.slice(41)}`;
    for (const variables of [
      { id: other, after: cursor },
      { id, after: cursor, type: 'USER' },
      ...[listCursor, flipped, cursor.slice(0, -2), `${cursor}!`, '', 'nonsense'].map((after) => ({
        id,
        after,
      })),
    ]) {
      const result = await post(op.MEMBERS, variables);
      expect([codesOf(result), result.data]).toEqual([['BAD_USER_INPUT'], { group: { members: null } }]);
    }
    for (const variables of [
      { after: cursor },
      { after: listCursor, search: 'O' },
      { after: listCursor, offset: 1 },
      { offset: -1 },
    ]) {
      expect(codesOf(await post(op.GROUPS, variables))).toEqual(['BAD_USER_INPUT']);
    }
  });
});
