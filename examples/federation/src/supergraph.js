import { serve } from './serve.js';

// @apollo/gateway reports usage and probes cloud metadata addresses unless this is set before it loads.
process.env.APOLLO_TELEMETRY_DISABLED = 'true';
const { ApolloGateway, IntrospectAndCompose, RemoteGraphQLDataSource } = await import('@apollo/gateway');

// Credentials go only to the subgraph that needs them.
const FORWARDED_HEADERS = {
  groups: ['authorization', 'x-api-key', 'x-org-id', 'x-request-id'],
  channels: ['x-request-id'],
};

function buildService({ name, url }) {
  return new RemoteGraphQLDataSource({
    url,
    willSendRequest({ request, context }) {
      for (const header of FORWARDED_HEADERS[name]) {
        // There is no caller, and so no headers, while the schemas are fetched.
        const value = context.headers?.[header];
        if (value) request.http.headers.set(header, value);
      }
    },
  });
}

export function serveSupergraph({ groupsUrl, channelsUrl }, port) {
  const subgraphs = [
    { name: 'groups', url: groupsUrl },
    { name: 'channels', url: channelsUrl },
  ];
  return serve(
    { gateway: new ApolloGateway({ supergraphSdl: new IntrospectAndCompose({ subgraphs }), buildService }) },
    port,
  );
}
