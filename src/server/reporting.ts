import type { ApolloServerPlugin } from '@apollo/server';
import type { Logger } from 'pino';
import type { GatewayContext } from '../graphql/context.js';
import type { Metrics } from './metrics.js';

/** One log line a request. Queries, variables and error messages stay out: they can hold personal data. */
export function reportingPlugin(logger: Logger, metrics: Metrics): ApolloServerPlugin<GatewayContext> {
  return {
    requestDidStart() {
      const startedAt = performance.now();
      return Promise.resolve({
        willSendResponse({ response: { body }, operation, operationName, contextValue: { scim } }) {
          const elapsedMs = performance.now() - startedAt;
          const { data, errors } = body.kind === 'single' ? body.singleResult : body.initialResult;
          // The usual first step of a persisted query: the client sends the text next.
          if (errors?.[0]?.extensions?.code === 'PERSISTED_QUERY_NOT_FOUND') return Promise.resolve();
          const type = operation?.operation ?? 'invalid';
          const hasData = errors && Object.values(data ?? {}).some((value) => value !== null);
          metrics.answered(type, errors ? (hasData ? 'partial' : 'error') : 'ok', elapsedMs / 1000);
          logger[errors ? 'warn' : 'info'](
            {
              requestId: scim.requestId,
              type,
              operation: operationName?.slice(0, 100),
              durationMs: Math.round(elapsedMs),
              directoryCalls: scim.usage.calls,
              trackingIds: scim.usage.trackingIds,
              errorCodes: errors && [...new Set(errors.map(({ extensions }) => extensions?.code))],
            },
            'request',
          );
          return Promise.resolve();
        },
      });
    },
  };
}
