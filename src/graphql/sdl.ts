import { printSubgraphSchema } from '@apollo/subgraph';
import { buildASTSchema, Kind, parse, printSchema } from 'graphql';
import { buildGatewaySchema, readSchemaFiles } from './schema.js';

/** For composing a supergraph. */
export function subgraphSdl(): string {
  return `${printSubgraphSchema(buildGatewaySchema()).trim()}\n`;
}

/** For clients' code generators, which do not know the federation directives. */
export function clientSdl(): string {
  const document = parse(readSchemaFiles());
  const definitions = document.definitions.filter(({ kind }) => kind !== Kind.SCHEMA_EXTENSION);
  return `${printSchema(buildASTSchema({ ...document, definitions }, { assumeValidSDL: true }))}\n`;
}
