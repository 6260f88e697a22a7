import { readdirSync, readFileSync } from 'node:fs';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse, type GraphQLSchema } from 'graphql';
import { groupResolvers } from './resolvers/groups.js';
import { memberResolvers } from './resolvers/members.js';
import { mutationResolvers } from './resolvers/mutations.js';
import { userResolvers } from './resolvers/users.js';
import { scalarResolvers } from './scalars.js';

const SCHEMA_FOLDER = new URL('../../schema/', import.meta.url);

export function readSchemaFiles(): string {
  const files = readdirSync(SCHEMA_FOLDER).filter((name) => name.endsWith('.graphql'));
  return files
    .sort()
    .map((name) => readFileSync(new URL(name, SCHEMA_FOLDER), 'utf8'))
    .join('\n');
}

export function buildGatewaySchema(): GraphQLSchema {
  const resolvers = {
    ...scalarResolvers,
    ...groupResolvers,
    ...memberResolvers,
    ...userResolvers,
    ...mutationResolvers,
    Query: { ...groupResolvers.Query, ...userResolvers.Query },
    Group: { ...groupResolvers.Group, ...memberResolvers.Group },
  };
  return buildSubgraphSchema([{ typeDefs: parse(readSchemaFiles()), resolvers }]);
}
