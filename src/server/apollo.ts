import { ApolloServer, type ApolloServerOptions, type ApolloServerPlugin } from '@apollo/server';
import {
  ApolloServerPluginCacheControlDisabled,
  ApolloServerPluginInlineTraceDisabled,
  ApolloServerPluginLandingPageDisabled,
  ApolloServerPluginSchemaReportingDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { ApolloServerPluginInlineTrace } from '@apollo/server/plugin/inlineTrace';
import type { DocumentNode, GraphQLSchema } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import type { GatewayContext } from '../graphql/context.js';
import { compilingExecutor, interpreter } from '../graphql/executor.js';
import { buildGatewaySchema } from '../graphql/schema.js';
import type { Subgraph } from './subgraph.js';

type Options = ApolloServerOptions<GatewayContext>;

/** A syntax tree takes up to a hundred times the bytes of its text. */
const CACHED_QUERY_TEXT = 400_000;

export function createApolloServer(
  { schema, serverOptions }: Subgraph,
  reporting: ApolloServerPlugin<GatewayContext>,
  logger: Logger,
): ApolloServer<GatewayContext> {
  return new ApolloServer<GatewayContext>({
    ...serverOptions,
    gateway: compiledExecution(schema),
    logger,
    introspection: true,
    csrfPrevention: true,
    stopOnTerminationSignals: false,
    documentStore: createDocumentStore(),
    plugins: [
      ...serverOptions.plugins,
      reporting,
      tracingOnRequest(),
      ApolloServerPluginInlineTraceDisabled(),
      ApolloServerPluginCacheControlDisabled(),
      ApolloServerPluginLandingPageDisabled(),
      ApolloServerPluginUsageReportingDisabled(),
      ApolloServerPluginSchemaReportingDisabled(),
    ],
  });
}

/** The `gateway` option is Apollo Server's only hook for another executor. */
function compiledExecution(schema: GraphQLSchema): NonNullable<Options['gateway']> {
  // Tracing wraps every field of Apollo's schema in a resolver, so the compiler gets a schema of its own.
  const runCompiled = compilingExecutor(buildGatewaySchema());
  const runTraced = interpreter(schema);
  return {
    onSchemaLoadOrUpdate(announce) {
      announce({ apiSchema: schema, coreSupergraphSdl: '' });
      return () => undefined;
    },
    load: () =>
      Promise.resolve({
        executor: async ({ queryHash, document, operation, request, context, metrics }) =>
          (metrics.captureTraces ? runTraced : runCompiled)({
            documentHash: queryHash,
            document,
            operation,
            operationName: request.operationName ?? undefined,
            variables: request.variables ?? undefined,
            context,
          }),
      }),
    stop: () => Promise.resolve(),
  };
}

/** Apollo's plugin sets up a trace before it looks at the header. This looks first. */
function tracingOnRequest(): ApolloServerPlugin<GatewayContext> {
  const tracing = ApolloServerPluginInlineTrace();
  return {
    async requestDidStart(requestContext) {
      const isAsked = requestContext.request.http?.headers.has('apollo-federation-include-trace');
      return isAsked ? tracing.requestDidStart?.(requestContext) : undefined;
    },
  };
}

function createDocumentStore(): Options['documentStore'] {
  const documents = new LRUCache<string, DocumentNode>({
    max: 1000,
    maxSize: CACHED_QUERY_TEXT,
    sizeCalculation: ({ loc }) => loc?.end || 1,
  });
  return {
    get: (key) => Promise.resolve(documents.get(key)),
    set: (key, document) => Promise.resolve(void documents.set(key, document)),
    delete: (key) => Promise.resolve(documents.delete(key)),
  };
}
