import { ApolloGateway, RemoteGraphQLDataSource } from '@apollo/gateway';
import { composeServices } from '@apollo/composition';
import { ApolloServer } from '@apollo/server';
import { ApolloServerPluginInlineTraceDisabled } from '@apollo/server/plugin/disabled';
import { startStandaloneServer } from '@apollo/server/standalone';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { expect, test } from '@jest/globals';
import { parse } from 'graphql';
import { runToEnd } from '../support/cli.js';
import { clientFor, closeAfterTest, codesOf, startWorld } from '../support/world.js';

const PROJECTS = parse(`
  extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key", "@shareable"])
  type Query { user(id: ID!): User, teams(ids: [ID!]!): [Group], page: PageInfo }
  type User @key(fields: "id") { id: ID!, account: DirectoryUser }
  type Group @key(fields: "id") { id: ID!, project: String }
  type DirectoryUser @key(fields: "id", resolvable: false) { id: ID! }
  type PageInfo @shareable { hasNextPage: Boolean!, hasPreviousPage: Boolean!, startCursor: String, endCursor: String }
`);

async function listen(options, context?) {
  const server = new ApolloServer({ ...options, stopOnTerminationSignals: false });
  const { url } = await startStandaloneServer(server, { listen: { host: '127.0.0.1', port: 0 }, context });
  return closeAfterTest(url, () => server.stop());
}

async function startSupergraph(groupsSdl?) {
  const world = await startWorld();
  const resolvers = {
    Query: {
      user: (_, { id }) => ({ id, account: { id } }),
      teams: (_, { ids }) => ids.map((id) => ({ id })),
    },
    Group: { project: ({ id }) => `Project of ${id}` },
  };
  const projectsUrl = await listen({
    schema: buildSubgraphSchema({ typeDefs: PROJECTS, resolvers }),
    plugins: [ApolloServerPluginInlineTraceDisabled()],
  });
  const { supergraphSdl, errors } = composeServices([
    {
      name: 'groups',
      url: world.url,
      typeDefs: parse(groupsSdl ?? (await world.one('{ _service { sdl } }')).sdl),
    },
    { name: 'projects', url: projectsUrl, typeDefs: PROJECTS },
  ]);
  expect(errors).toBeUndefined();
  const willSendRequest = ({ request, context }) =>
    context.authorization && request.http.headers.set('authorization', context.authorization);
  const gateway = new ApolloGateway({
    supergraphSdl,
    buildService: ({ url }) => new RemoteGraphQLDataSource({ url, willSendRequest }),
  });
  const url = await listen({ gateway }, async ({ req }) => ({ authorization: req.headers.authorization }));
  return { ...world, supergraph: clientFor(url, { authorization: 'Bearer carol-token' }) };
}

test("queries cross both subgraphs in both directions, with the caller's token", async () => {
  const { supergraph, proxy, addUsers, addGroup } = await startSupergraph();
  const [ann] = addUsers(1);
  const [first, second] = [addGroup('First', [ann]), addGroup('Second')];
  expect(await supergraph.one(`{ group(id: "${first}") { displayName project } }`)).toEqual({
    displayName: 'First',
    project: `Project of ${first}`,
  });
  expect(
    await supergraph.data(`{
    teams(ids: ["${second}", "${first}"]) { displayName members { totalCount pageInfo { hasNextPage } } }
    user(id: "${ann}") { account { userName groups { nodes { project } } } }
  }`),
  ).toEqual({
    teams: [0, 1].map((totalCount) => ({
      displayName: totalCount ? 'First' : 'Second',
      members: { totalCount, pageInfo: { hasNextPage: false } },
    })),
    user: {
      account: { userName: 'person1@example.com', groups: { nodes: [{ project: `Project of ${first}` }] } },
    },
  });
  expect(new Set(proxy.calls.map(({ headers }) => headers.authorization))).toEqual(
    new Set(['Bearer carol-token']),
  );
  expect(
    codesOf(await supergraph.post('{ groups { totalCount } }', {}, { authorization: undefined })),
  ).toEqual(['UNAUTHENTICATED']);
});

test('the SDL that the command prints composes and serves', async () => {
  const { supergraph } = await startSupergraph((await runToEnd(['schema'])).stdout);
  expect(
    await supergraph.one('mutation { createGroup(input: { displayName: "New" }) { group { displayName } } }'),
  ).toEqual({ group: { displayName: 'New' } });
});

test('entities keep their order, with null for a miss and an error for a bad key', async () => {
  const { post, addUsers, addGroup } = await startWorld();
  const [ann] = addUsers(1);
  const query =
    'query ($keys: [_Any!]!) { _entities(representations: $keys) { ... on Group { displayName } ... on DirectoryUser { userName } } }';
  const keys = [
    ['Group', 'absent'],
    ['DirectoryUser', ann],
    ['Group', {}],
    ['Group', addGroup('Team')],
    ['DirectoryUser', 'absent'],
  ].map(([__typename, id]) => ({ __typename, id }));
  const result = await post(query, { keys });
  expect(result.data._entities).toEqual([
    null,
    { userName: 'person1@example.com' },
    null,
    { displayName: 'Team' },
    null,
  ]);
  expect(result.errors).toMatchObject([{ path: ['_entities', 2], extensions: { code: 'BAD_USER_INPUT' } }]);
  expect(codesOf(await post(query, { keys: [{ __typename: 'Owner', id: 'x' }] }))).toEqual([
    'BAD_USER_INPUT',
  ]);
});

test('a router that asks for a trace gets one of the fields, and others get none', async () => {
  const { post, addGroup } = await startWorld();
  const query = `{ group(id: "${addGroup('Team')}") { displayName } }`;
  expect((await post(query)).extensions.ftv1).toBeUndefined();
  const { extensions } = await post(query, {}, { 'apollo-federation-include-trace': 'ftv1' });
  expect(Buffer.from(extensions.ftv1, 'base64').toString('latin1')).toMatch(/group.*displayName.*String!/s);
  expect((await post(query)).data).toEqual({ group: { displayName: 'Team' } });
});
