import { once } from 'node:events';

/** Listens on loopback and gives the origin. Port 0 takes any free one. */
export async function listen(server, port) {
  try {
    await once(server.listen(Number(port), '127.0.0.1'), 'listening');
  } catch (error) {
    if (error.code !== 'EADDRINUSE') throw error;
    console.error(`Port ${port} is in use. Set PORT to another.`);
    process.exit(1);
  }
  return `http://127.0.0.1:${server.address().port}`;
}
