// Starts the gateway on its demo directory, and serves the app from a second origin.
import { createServer } from 'node:http';
import react from '@vitejs/plugin-react';
import { createServer as createVite } from 'vite';
import { createGateway } from '../../dist/index.js';
import { listen } from '../shared/listen.js';
import { startDemoIssuer } from './demo-issuer.js';

const HACKATHON_VOLUNTEERS = '5c2a7c40-61fe-4a97-b3d5-8e04c9b1d703';

// The app's port comes first, because the gateway must be told which origin may call it.
const server = createServer();
const appOrigin = await listen(server, process.env.PORT ?? 5173);
const issuer = await startDemoIssuer();
const gateway = await createGateway({
  PORT: 0,
  CORS_ORIGINS: [appOrigin],
  LOG_LEVEL: 'error',
  ...issuer.settings,
}).listen();

const adminToken = await issuer.sign('admin@example.com', 'groups:write');
const response = await fetch(gateway.url, {
  method: 'POST',
  headers: { 'content-type': 'application/json', authorization: `Bearer ${adminToken}` },
  body: JSON.stringify({
    query: `{ group(id: "${HACKATHON_VOLUNTEERS}") { owners { user { userName displayName active } } } }`,
  }),
});
const { user: owner } = (await response.json()).data.group.owners.find(({ user }) => user.active);

process.env.VITE_GATEWAY_URL = gateway.url;
process.env.VITE_ACCOUNTS = JSON.stringify([
  { label: 'Administrator', isAdministrator: true, token: adminToken },
  {
    label: `${owner.displayName} (owner)`,
    isAdministrator: false,
    token: await issuer.sign(owner.userName, 'groups:own'),
  },
]);
const vite = await createVite({ plugins: [react()], server: { middlewareMode: true, ws: { server } } });
server.on('request', vite.middlewares);

console.log(`For Playground's HTTP HEADERS: {"Authorization": "Bearer ${adminToken}"}`);
console.log(`Gateway and Playground: ${gateway.url}`);
console.log(`App: ${appOrigin}`);
