// Pages through one group of the demo directory with each client.
import { createGateway } from '../../dist/index.js';
import { membersWithApollo } from './src/apollo.js';
import { membersWithRelay } from './src/relay.js';
import { membersWithUrql } from './src/urql.js';

const HACKATHON_VOLUNTEERS = '5c2a7c40-61fe-4a97-b3d5-8e04c9b1d703';

const gateway = createGateway({ PORT: 0, LOG_LEVEL: 'error' });
const { url } = await gateway.listen();
const clients = { 'Apollo Client': membersWithApollo, urql: membersWithUrql, Relay: membersWithRelay };
for (const [name, read] of Object.entries(clients)) {
  const members = await read(url, HACKATHON_VOLUNTEERS);
  console.log(`${name}: ${members.map(({ display, user }) => `${display} <${user.userName}>`).join(', ')}`);
}
await gateway.stop();
