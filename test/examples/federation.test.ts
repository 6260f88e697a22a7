import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { createGateway, type Gateway } from '../../src/index.js';
import { addDemoCompany } from '../../src/sandbox/company.js';
import { serve } from '../../src/sandbox/http.js';
import { BASE_PATH } from '../../src/sandbox/routes.js';
import { ORG_ID, SandboxStore } from '../../src/sandbox/store.js';
import { START_TIMEOUT_MS, startExample, type RunningExample } from './start-example.js';

const AUDIENCES = '{ channels { name audience { displayName members(first: 0) { totalCount } } } }';
const EVERYONE = { displayName: 'All Employees', members: { totalCount: 2000 } };
const CHANNELS = [
  { name: 'announcements', audience: EVERYONE },
  { name: 'hackathon', audience: { displayName: 'Hackathon Volunteers', members: { totalCount: 5 } } },
  { name: 'watercooler', audience: EVERYONE },
];

let example: RunningExample;

async function ask(query: string, headers: Record<string, string> = {}): Promise<unknown> {
  const response = await fetch(await example.printedUrl('Supergraph'), {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify({ query }),
  });
  return response.json();
}

describe('npm start', () => {
  beforeAll(async () => {
    example = startExample('federation');
    await example.printedUrl('Supergraph');
  }, START_TIMEOUT_MS);

  afterAll(() => example.stop());

  test('follows a channel to its group', async () => {
    expect(await ask(AUDIENCES)).toEqual({ data: { channels: CHANNELS } });
  });

  test('follows an address to its person', async () => {
    const { data } = await ask('{ channels { moderator { displayName } } }');
    expect(data.channels.map(({ moderator }) => moderator?.displayName)).toEqual([
      'Maya Okafor',
      'Zoë Lindström',
      null,
    ]);
  });

  test('follows a group to its channels', async () => {
    expect(await ask('{ groups(search: "All Employees") { nodes { channels { name } } } }')).toEqual({
      data: { groups: { nodes: [{ channels: [{ name: 'announcements' }, { name: 'watercooler' }] }] } },
    });
  });
});

describe('in front of a gateway that needs all four headers', () => {
  const HEADERS = {
    authorization: 'Bearer callers-token',
    'x-api-key': 'a-key-that-is-long-enough-for-the-gateway',
    'x-org-id': ORG_ID,
    'x-request-id': 'request-42',
  };
  const store = new SandboxStore();
  const received: IncomingHttpHeaders[] = [];
  const directory = createServer((request, response) => {
    received.push(request.headers);
    void serve(store, request, response);
  });
  let gateway: Gateway;

  beforeAll(async () => {
    addDemoCompany(store);
    await once(directory.listen(0, '127.0.0.1'), 'listening');
    gateway = createGateway({
      PORT: 0,
      LOG_LEVEL: 'silent',
      SCIM_PROVIDER: 'webex',
      SCIM_BASE_URL: `http://127.0.0.1:${(directory.address() as AddressInfo).port}${BASE_PATH}`,
      GATEWAY_API_KEYS: [HEADERS['x-api-key']],
    });
    example = startExample('federation', { GROUPS_URL: (await gateway.listen()).url });
    await example.printedUrl('Supergraph');
  }, START_TIMEOUT_MS);

  afterAll(async () => {
    await example.stop();
    await gateway.stop();
    directory.close();
  });

  test("the caller's token and request id reach the directory", async () => {
    received.length = 0;
    expect(await ask(AUDIENCES, HEADERS)).toEqual({ data: { channels: CHANNELS } });
    expect(received).not.toHaveLength(0);
    for (const headers of received) {
      expect(headers).toMatchObject({ authorization: 'Bearer callers-token', 'x-request-id': 'request-42' });
    }
  });

  test.each([
    ['authorization', '', 'UNAUTHENTICATED'],
    ['x-api-key', 'an-unknown-key', 'UNAUTHENTICATED'],
    ['x-org-id', '00000000-0000-4000-8000-000000000000', 'FORBIDDEN'],
  ])('%s: "%s" gets %s', async (name, value, code) => {
    expect(await ask('{ groups { totalCount } }', { ...HEADERS, [name]: value })).toMatchObject({
      data: { groups: null },
      errors: [{ extensions: { code } }],
    });
  });
});
