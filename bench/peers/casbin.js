// Apollo Server with its defaults, over casbin's role manager with the Nested organization in memory.
import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import { DefaultRoleManager } from 'casbin';
import { ORGANIZATIONS } from '../upstream/organizations.js';

const roles = new DefaultRoleManager(10);
for (const group of ORGANIZATIONS.nested.groups)
  for (const { id } of group.members) await roles.addLink(id, group.id);

const typeDefs = `
  type Query { group(id: ID!): Group }
  type Group { hasMember(id: ID!, transitive: Boolean): Boolean }
`;
const resolvers = {
  Query: { group: (_, { id }) => ({ id }) },
  Group: { hasMember: (group, { id }) => roles.syncedHasLink(id, group.id) },
};

await startStandaloneServer(new ApolloServer({ typeDefs, resolvers }), {
  listen: { host: '127.0.0.1', port: Number(process.env.PORT) },
});
