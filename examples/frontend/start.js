// Starts the gateway on its demo directory, and serves the app from a second origin.
import { createServer } from 'node:http';
import react from '@vitejs/plugin-react';
import { createServer as createVite } from 'vite';
import { createGateway } from '../../dist/index.js';
import { listen } from '../shared/listen.js';

// The app's port comes first, because the gateway must be told which origin may call it.
const server = createServer();
const appOrigin = await listen(server, process.env.PORT ?? 5173);
const gateway = await createGateway({ PORT: 0, CORS_ORIGINS: [appOrigin], LOG_LEVEL: 'error' }).listen();

process.env.VITE_GATEWAY_URL = gateway.url;
const vite = await createVite({ plugins: [react()], server: { middlewareMode: true, ws: { server } } });
server.on('request', vite.middlewares);

console.log(`Gateway and Playground: ${gateway.url}`);
console.log(`App: ${appOrigin}`);
