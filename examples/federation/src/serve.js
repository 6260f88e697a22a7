import { ApolloServer } from '@apollo/server';
import {
  ApolloServerPluginLandingPageDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { fastifyApolloHandler } from '@as-integrations/fastify';
import { fastify } from 'fastify';
import { listen } from '../../shared/listen.js';

/** Serves Apollo Server on loopback and gives its URL. Apollo's standalone server would let any web page call it. */
export async function serve(options, port) {
  const apollo = new ApolloServer({
    ...options,
    includeStacktraceInErrorResponses: false,
    stopOnTerminationSignals: false,
    // Both would reach Apollo's servers.
    plugins: [ApolloServerPluginLandingPageDisabled(), ApolloServerPluginUsageReportingDisabled()],
  });
  await apollo.start();

  const app = fastify();
  app.post('/graphql', fastifyApolloHandler(apollo, { context: async ({ headers }) => ({ headers }) }));
  await app.ready();
  return `${await listen(app.server, port)}/graphql`;
}
