// Starts both subgraphs, composes them and serves the supergraph.
import { createGateway } from '../../dist/index.js';
import { serveChannels } from './src/channels.js';
import { serveSupergraph } from './src/supergraph.js';

const EXAMPLE_QUERY =
  '{ channels { name moderator { displayName } audience { displayName members(first: 0) { totalCount } } } }';

const groupsUrl =
  process.env.GROUPS_URL ?? (await createGateway({ PORT: 0, LOG_LEVEL: 'error' }).listen()).url;
const channelsUrl = await serveChannels();
const url = await serveSupergraph({ groupsUrl, channelsUrl }, process.env.PORT ?? 4100);

console.log(`Groups subgraph: ${groupsUrl}
Channels subgraph: ${channelsUrl}
Supergraph: ${url}

Try a query across both:
curl ${url} -H 'content-type: application/json' -d '${JSON.stringify({ query: EXAMPLE_QUERY })}'`);
