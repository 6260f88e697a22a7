// What a program written against the last release relies on, taken from that release's own files.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { readSettings } from '../../src/config/read.js';
import * as library from '../../src/index.js';
import { launch, printedUrl, ROOT, runToEnd, serve } from '../support/cli.js';
import * as op from '../support/operations.js';
import { clientFor, codesOf, startDirectory, startGateway, until } from '../support/world.js';

const RELEASE = '73d3f15';
const released = (path) =>
  execFileSync('git', ['show', `${RELEASE}:${path}`], { cwd: ROOT, encoding: 'utf8' });
const found = (text, pattern) => [...text.matchAll(pattern)].map((match) => match.slice(1));

test.each(['README.md', 'docs/recipes.md'])(
  'the operations in its %s give the answers that it shows',
  async (file) => {
    const blocks = found(released(file), /^```graphql\n(.*?)^```\s+```json\n(.*?)^```/gms);
    expect(blocks.length).toBeGreaterThan(0);
    for (const MIRROR of ['false', undefined]) {
      const { data, post } = await serve(MIRROR && { MIRROR });
      await until(async () => MIRROR ?? (await post('{ groupChanges { cursor } }')).data.groupChanges);
      for (const [query, answer] of blocks) expect(await data(query)).toEqual(JSON.parse(answer));
    }
  },
);

test('each of its settings is still read, with the same default', () => {
  const rows = found(released('docs/settings.md'), /^\| `([A-Z_]+)` +\| (?:`([^`]+)` +\|)?/gm);
  const settings = readSettings({});
  expect(rows.length).toBeGreaterThan(50);
  expect(rows.filter(([name]) => !(name in settings) && !name.endsWith('_PROXY'))).toEqual([]);
  const stated = rows.filter(([name, value]) => value !== undefined && settings[name] !== undefined);
  expect(stated.map(([name]) => [name, String(settings[name])])).toEqual(stated);
});

test('each of its commands and flags is still offered, and those of `serve` work together', async () => {
  const source = released('src/cli.ts');
  const commands = found(source, /\.command\('(\w+)'/g).flat();
  const help = (await Promise.all(commands.map((name) => runToEnd([name, '--help']))))
    .map(({ stdout }) => stdout)
    .join();
  const offered = [
    ...commands.map((name) => `gateway ${name} `),
    ...found(source, /\.option\('([^']+)'/g).flat(),
  ];
  expect([commands.length, offered.filter((text) => !help.includes(text))]).toEqual([4, []]);

  const { proxy, orgId, addGroup } = await startDirectory();
  const directory = ['--provider', 'webex', '--base-url', proxy.url, '--org-id', orgId];
  const run = launch([
    ...directory,
    '--host',
    '127.0.0.1',
    '--port',
    '0',
    '--cors-origins',
    'https://app.example.com',
    '--read-only',
  ]);
  const { post } = clientFor(await printedUrl(run), {
    authorization: 'Bearer token',
    origin: 'https://app.example.com',
  });
  const id = addGroup('Team');
  const { data, headers } = await post(op.NAME, { id });
  expect([data.group, headers.get('access-control-allow-origin')]).toEqual([
    { displayName: 'Team' },
    'https://app.example.com',
  ]);
  expect(codesOf(await post(op.DELETE, { id }))).toEqual(['FORBIDDEN']);
});

test('its routes, metrics and exports are still there, and its schema baseline is untouched', async () => {
  const { url } = await startGateway({});
  const text = async (path) =>
    fetch(new URL(path, url)).then((response) => (expect(response.status).toBe(200), response.text()));
  const [, , metrics] = await Promise.all(['/healthz', '/readyz', '/metrics'].map(text));
  const names = found(released('docs/operations.md'), /^\| `(\w+_(?:total|seconds|size))`/gm).flat();
  expect([names.length, names.filter((name) => !metrics.includes(`scim_gateway_${name}`))]).toEqual([8, []]);
  expect(Object.keys(library)).toEqual(
    expect.arrayContaining(found(released('src/index.ts'), /function (\w+)/g).flat()),
  );
  expect(readFileSync(join(ROOT, 'schema.baseline.graphql'), 'utf8')).toBe(
    released('schema.baseline.graphql'),
  );
});
