import { get } from 'node:http';
import { expect, test } from '@jest/globals';
import { startSandbox } from '../../src/sandbox/server.js';
import { GROUP, refusal, useEmptySandbox } from './client.js';

const CISCO_ERROR = 'urn:scim:schemas:extension:cisco:webexidentity:api:messages:2.0:Error';
const client = useEmptySandbox();

test("an error has Cisco's body, with the tracking id of its header", async () => {
  const { headers, body } = await client.get('/Groups/nope');
  const detail = 'There is no group with the id "nope".';
  expect(body).toEqual({
    schemas: ['urn:ietf:params:scim:api:messages:2.0:Error', CISCO_ERROR],
    status: '404',
    detail,
    [CISCO_ERROR]: { trackingId: headers.get('trackingid'), errorCode: 404, details: detail },
  });
  expect((await client.get('/Groups')).headers.get('trackingid')).toMatch(/^SANDBOX_/);
});

test.each([
  ['GET', '/Printers', 404],
  ['GET', '/Groups/', 404],
  ['GET', '/Groups/%E0', 400],
  ['DELETE', '/Groups', 405],
  ['DELETE', '/Users/u0', 405],
])('%s %s is %i', async (method, path, status) => {
  expect((await client.send(method, path)).status).toBe(status);
});

test('an id may need percent-encoding', async () => {
  client.store.addGroup({ id: 'a/b é', displayName: 'G' });
  expect((await client.get('/Groups/a%2Fb%20%C3%A9')).body.id).toBe('a/b é');
});

test('another organization is forbidden', async () => {
  expect((await client.get(`${client.sandbox.baseUrl}/other/v2/Groups`)).status).toBe(403);
});

test.each([
  ['application/scim+json; charset=utf-8', 201],
  ['text/plain', 415],
  ['text/plain; application/json', 415],
  ['application/x-www-form-urlencoded', 415],
])('a body of type %s is %i', async (type, status) => {
  const body = { schemas: [GROUP], displayName: 'G' };
  expect((await client.send('POST', '/Groups', body, { 'content-type': type })).status).toBe(status);
});

test('a body that is malformed or too large is refused', async () => {
  expect(refusal(await client.send('POST', '/Groups', '{'))).toEqual([400, 'invalidSyntax']);
  expect((await client.send('POST', '/Groups', ' '.repeat(8 * 1024 * 1024 + 1))).status).toBe(413);
});

test.each([
  ['localhost:4010', 200],
  ['127.0.0.1', 200],
  ['[::1]:4010', 200],
  ['example.com', 403],
  ['localhost.example.com', 403],
  ['127.0.0.1.example.com:4010', 403],
])('the Host header %s is %i', async (host, expected) => {
  // fetch does not let a caller set Host. The request still goes to the sandbox's own address.
  const status = await new Promise((resolve, reject) => {
    get(`${client.url}/Groups`, { headers: { host } }, (response) =>
      resolve(response.resume().statusCode),
    ).on('error', reject);
  });
  expect(status).toBe(expected);
});

test('a port in use fails the start, and close frees it despite an open connection', async () => {
  const first = await startSandbox({ empty: true });
  const port = Number(new URL(first.baseUrl).port);
  await client.get(`${first.baseUrl}/v2/Users/me`);
  await expect(startSandbox({ empty: true, port })).rejects.toMatchObject({ code: 'EADDRINUSE' });
  await first.close();

  const second = await startSandbox({ empty: true, port });
  await second.close();
  expect(second.baseUrl).toBe(`http://127.0.0.1:${port}/identity/scim`);
});
