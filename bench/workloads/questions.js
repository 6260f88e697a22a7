// Each question in every contender's dialect, with the answer that the directory's data implies.
const MESH_EXTENSION = 'urn_scim_schemas_extension_cisco_webexidentity_2_0_Group';

export const graphql = (query, variables, headers) => ({
  method: 'POST',
  path: '/graphql',
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify({ query, variables }),
});

const rest = (path) => ({ method: 'GET', path });

const itemsOf = (list) => list.nodes ?? list.Resources ?? list;
const idOf = (item) => item.id ?? item.value;

export function groupName({ id, displayName }) {
  const generated = graphql(
    'query ($id: String!) { getGroup(id: $id, excludedAttributes: "members") { displayName } }',
    { id },
  );
  const written = graphql('query ($id: ID!) { group(id: $id) { displayName } }', { id });
  const direct = rest(`/Groups/${id}?excludedAttributes=members`);
  return {
    requests: {
      gateway: written,
      apollo: written,
      mesh: generated,
      openapi: generated,
      got: direct,
      proxy: direct,
    },
    normalize: (group) => group.displayName,
    expected: displayName,
  };
}

export function groupsWithMembers({ id, groups }) {
  const count = groups.length;
  const scimFields = 'id displayName members { value type display }';
  const generated = graphql(
    `{ listGroups(count: ${count}, includeMembers: true) { Resources { ${scimFields} } } }`,
  );
  const members = `members(first: ${groups[0].members.length}) { nodes { id type display } }`;
  return {
    requests: {
      gateway: graphql(`{ groups(first: ${count}) { nodes { id displayName ${members} } } }`, undefined, {
        'x-org-id': id,
      }),
      apollo: graphql(`{ groups(count: ${count}) { ${scimFields} } }`),
      mesh: generated,
      openapi: generated,
      proxy: rest(`/Groups?count=${count}&includeMembers=true`),
    },
    normalize: (list) =>
      itemsOf(list).map((group) => [
        group.id,
        group.displayName,
        itemsOf(group.members).map((member) => [idOf(member), member.type.toLowerCase(), member.display]),
      ]),
    expected: groups.map((group) => [
      group.id,
      group.displayName,
      group.members.map((member) => [member.id, member.type, member.displayName]),
    ]),
  };
}

export function groupsWithPeople({ groups }) {
  const count = groups.length;
  const user = 'user { userName displayName }';
  const gatewayFields = `members(first: ${groups[0].members.length}) { nodes { id ${user} } } owners { id ${user} }`;
  const members = `members { value ${user} }`;
  const owners = `owners { value ${user} }`;
  const meshFields = `id displayName ${members} ${MESH_EXTENSION} { ${owners} }`;
  const joined = (entry) => [idOf(entry), entry.user.userName, entry.user.displayName];
  const held = (person) => [person.id, person.userName, person.displayName];
  return {
    requests: {
      gateway: graphql(`{ groups(first: ${count}) { nodes { id displayName ${gatewayFields} } } }`),
      apollo: graphql(`{ groups(count: ${count}) { id displayName ${members} ${owners} } }`),
      mesh: graphql(`{ listGroups(count: ${count}, includeMembers: true) { Resources { ${meshFields} } } }`),
    },
    normalize: (list) =>
      itemsOf(list).map((group) => [
        group.id,
        group.displayName,
        itemsOf(group.members).map(joined),
        (group[MESH_EXTENSION] ?? group).owners.map(joined),
      ]),
    expected: groups.map((group) => [
      group.id,
      group.displayName,
      group.members.map(held),
      group.owners.map(held),
    ]),
  };
}

/** Whether each of `count` people, spread over the organization, is in the group through any nesting. */
export function membershipChecks({ people }, group, count) {
  const inside = new Set([group]);
  for (const { members = [] } of inside) for (const member of members) inside.add(member);
  const query =
    'query ($group: ID!, $person: ID!) { group(id: $group) { hasMember(id: $person, transitive: true) } }';
  return Array.from({ length: count }, (_, index) => {
    const person = people[(index * 7919) % people.length];
    const request = graphql(query, { group: group.id, person: person.id });
    return {
      requests: { gateway: request, casbin: request },
      normalize: ({ hasMember }) => hasMember,
      expected: inside.has(person),
    };
  });
}
