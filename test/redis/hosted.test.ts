// Redis as hosted services run it.
import { connect } from 'node:net';
import { createServer } from 'node:tls';
import { expect, test } from '@jest/globals';
import { loopbackCertificate } from '../support/certificates.js';
import { MIRRORED, mirrorClient, QUIET } from '../support/mirror.js';
import * as op from '../support/operations.js';
import { redisOnFreePort } from '../support/redis.js';
import { closeAfterTest, startWorld, times, until, userCodes } from '../support/world.js';

async function startCached(REDIS_URL, options?) {
  const world = await startWorld({
    REDIS_URL,
    CACHE_TTL_SECONDS: 600,
    SCIM_RATE_LIMIT_PER_MINUTE: 6000,
    ...options,
  });
  const id = world.addGroup('Old');
  const read = async () => {
    const { data, extensions } = await world.post(op.NAME, { id });
    return [data.group.displayName, extensions.directoryCalls];
  };
  const rename = () => world.one(op.UPDATE, { id, input: { displayName: 'New' } });
  return {
    ...world,
    read,
    rename,
    warnings: () => world.logs.filter(({ level }) => level >= 40).map(({ msg }) => msg),
  };
}

test('a cluster works, through a node that does not hold the keys too', async () => {
  const nodes = [await redisOnFreePort(), await redisOnFreePort()];
  const buses = [await redisOnFreePort(), await redisOnFreePort()];
  for (const [index, node] of nodes.entries())
    await node.startRedis(
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      String(buses[index].port),
      '--cluster-announce-ip',
      '127.0.0.1',
    );
  await nodes[0].ask((client) => client.call('cluster', 'addslotsrange', 0, 16_383));
  await nodes[1].ask((client) => client.call('cluster', 'meet', '127.0.0.1', nodes[0].port, buses[0].port));
  for (const node of nodes)
    await until(async () => (await node.ask((client) => client.cluster('INFO'))).includes('state:ok'));

  for (const { url } of nodes) {
    const { read, rename, warnings } = await startCached(url);
    expect([await read(), await read(), userCodes(await rename()), await read(), warnings()]).toEqual([
      ['Old', 1],
      ['Old', 0],
      [],
      ['New', 1],
      [],
    ]);
  }
  await mirrorClient(await startWorld({ REDIS_URL: nodes[1].url, ...MIRRORED, ...QUIET })).warm();
});

test('a full Redis gets one warning and no reconnection, and nothing stale is served', async () => {
  const { url, startRedis, ask } = await redisOnFreePort();
  await startRedis('--maxmemory-policy', 'noeviction');
  const { read, rename, warnings, logs } = await startCached(url);
  await read();
  await ask((client) => client.config('SET', 'maxmemory', '1'));
  await rename();
  expect([await read(), await read(), await read()]).toEqual(times(3, () => ['New', 1]));
  expect(warnings()).toEqual(['Redis is full; serving uncached until it has room']);
  expect(logs.filter(({ msg }) => msg === 'Redis is connected')).toHaveLength(1);

  await ask((client) => client.config('SET', 'maxmemory', '0'));
  expect([await read(), await read()]).toEqual([
    ['New', 1],
    ['New', 0],
  ]);
});

test('rediss:// sends the name of the server, and trusts EXTRA_CA_FILE', async () => {
  const { port, startRedis } = await redisOnFreePort();
  await startRedis();
  const { tls, file } = await loopbackCertificate();
  const names = [];
  const front = createServer(tls, (socket) => {
    names.push(socket.servername);
    const back = connect(port, '127.0.0.1').on('error', () => undefined);
    socket
      .on('error', () => undefined)
      .on('close', () => back.destroy())
      .pipe(back)
      .pipe(socket);
  });
  await new Promise((resolve) => front.listen(0, '127.0.0.1', resolve));
  closeAfterTest(front, () => void front.close());
  const { read } = await startCached(`rediss://localhost:${front.address().port}`, { EXTRA_CA_FILE: file });
  expect([await read(), await read(), names]).toEqual([['Old', 1], ['Old', 0], ['localhost']]);
});
