import { readdirSync, readFileSync } from 'node:fs';
import { buildSubgraphSchema, printSubgraphSchema } from '@apollo/subgraph';
import { buildASTSchema, Kind, parse, printSchema, type DocumentNode, type GraphQLSchema } from 'graphql';
import { changeResolvers } from './resolvers/changes.js';
import { groupResolvers } from './resolvers/groups.js';
import { historyResolvers } from './resolvers/history.js';
import { memberResolvers } from './resolvers/members.js';
import { mutationResolvers } from './resolvers/mutations.js';
import { restoreResolvers } from './resolvers/restore.js';
import { userResolvers } from './resolvers/users.js';
import { prefixed, withTypePrefix } from './type-names.js';

const SCHEMA_FOLDER = new URL('../../schema/', import.meta.url);

function readTypeDefs(typePrefix: string): DocumentNode {
  const files = readdirSync(SCHEMA_FOLDER).filter((name) => name.endsWith('.graphql'));
  const sdl = files
    .sort()
    .map((name) => readFileSync(new URL(name, SCHEMA_FOLDER), 'utf8'))
    .join('\n');
  return withTypePrefix(parse(sdl), typePrefix);
}

export function buildGatewaySchema(typePrefix = ''): GraphQLSchema {
  const resolvers = {
    ...groupResolvers,
    ...memberResolvers,
    ...userResolvers,
    ...mutationResolvers,
    ...changeResolvers,
    ...historyResolvers,
    ...restoreResolvers,
    Mutation: { ...mutationResolvers.Mutation, ...restoreResolvers.Mutation },
    Query: {
      ...groupResolvers.Query,
      ...userResolvers.Query,
      ...changeResolvers.Query,
      ...historyResolvers.Query,
    },
    Group: { ...groupResolvers.Group, ...memberResolvers.Group, ...historyResolvers.Group },
  };
  const renamed = Object.entries(resolvers).map(([name, fields]) => [prefixed(name, typePrefix), fields]);
  return buildSubgraphSchema([
    { typeDefs: readTypeDefs(typePrefix), resolvers: Object.fromEntries(renamed) as typeof resolvers },
  ]);
}

/** For composing a supergraph. */
export function subgraphSdl(typePrefix = ''): string {
  return `${printSubgraphSchema(buildGatewaySchema(typePrefix)).trim()}\n`;
}

/** For clients' code generators, which do not know the federation directives. */
export function clientSdl(typePrefix = ''): string {
  const document = readTypeDefs(typePrefix);
  const definitions = document.definitions.filter(({ kind }) => kind !== Kind.SCHEMA_EXTENSION);
  return `${printSchema(buildASTSchema({ ...document, definitions }, { assumeValidSDL: true }))}\n`;
}
