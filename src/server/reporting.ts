// One log line a request. Queries, variables and error messages stay out: they can hold personal data.
import type { ApolloServerPlugin, GraphQLRequestContextWillSendResponse } from '@apollo/server';
import type { FormattedExecutionResult } from 'graphql';
import type { Logger } from 'pino';
import type { GatewayContext, RequestScope } from '../graphql/context.js';
import type { Usage } from '../model/usage.js';
import type { Metrics } from './metrics.js';

export interface Answer {
  type: 'query' | 'mutation' | 'subscription' | 'invalid';
  name: string | undefined;
  result: FormattedExecutionResult;
}

export type Reporter = (scope: RequestScope, answer: Answer, elapsedMs: number) => void;

export function createReporter(logger: Logger, metrics: Metrics): Reporter {
  return ({ requestId, usage }, answer, elapsedMs) => {
    const errorCodes = errorCodesOf(answer, usage);
    // The usual first step of a persisted query: the client sends the text next.
    if (errorCodes[0] === 'PERSISTED_QUERY_NOT_FOUND') return;
    const outcome = errorCodes.length === 0 ? 'ok' : didSomething(answer, usage) ? 'partial' : 'error';
    metrics.answered(answer.type, outcome, elapsedMs / 1000);
    logger[outcome === 'ok' ? 'info' : 'warn'](
      {
        requestId,
        traceId: usage.traceId,
        type: answer.type,
        operation: answer.name,
        outcome,
        durationMs: Math.round(elapsedMs),
        directoryCalls: usage.calls,
        trackingIds: usage.trackingIds,
        errorCodes: outcome === 'ok' ? undefined : errorCodes,
      },
      'request',
    );
  };
}

export function reportingPlugin(report: Reporter): ApolloServerPlugin<GatewayContext> {
  return {
    requestDidStart() {
      const startedAt = performance.now();
      return Promise.resolve({
        willSendResponse: (requestContext) =>
          Promise.resolve(
            report(requestContext.contextValue.scim, answerIn(requestContext), performance.now() - startedAt),
          ),
      });
    },
  };
}

export function answerIn({
  response: { body },
  operation,
}: GraphQLRequestContextWillSendResponse<GatewayContext>): Answer {
  return {
    type: operation?.operation ?? 'invalid',
    name: operation?.name?.value.slice(0, 100),
    result: body.kind === 'single' ? body.singleResult : body.initialResult,
  };
}

/** Those of `userErrors` too, whether or not the caller selected them. */
export function errorCodesOf({ result: { errors = [] } }: Answer, { writes }: Usage): string[] {
  if (errors.length + writes.length === 0) return [];
  return [
    ...new Set([
      ...errors.map(({ extensions }) => String(extensions?.code)),
      ...writes.flatMap(({ errorCodes }) => errorCodes),
    ]),
  ];
}

function didSomething({ type, result }: Answer, { writes }: Usage): boolean {
  if (type === 'mutation')
    return writes.some(({ outcome }) => outcome === 'applied' || outcome === 'partial');
  return Object.values(result.data ?? {}).some((value) => value !== null);
}
