import { printSubgraphSchema } from '@apollo/subgraph';
import { buildASTSchema, Kind, printSchema } from 'graphql';
import { buildGatewaySchema, readTypeDefs } from './schema.js';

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
