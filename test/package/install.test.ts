// The package as users get it. These tests download from the npm registry; the git one installs the last commit.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { launch, printedUrl, ROOT, serve, temporaryFolder } from '../support/cli.js';
import { BUSY, MIRRORED } from '../support/mirror.js';
import { clientFor, closeAfterTest, startDirectory, until } from '../support/world.js';

const SLOW = 900_000;
// npm hands its own configuration to scripts, and it would steer the installs below.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/.test(name)));

function npm(cwd, ...args) {
  const { status, stdout, stderr } = spawnSync('npm', args, { cwd, env, encoding: 'utf8' });
  if (status !== 0) throw new Error(`npm ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return { stdout, stderr };
}

function install(...specs) {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, 'package.json'), '{ "private": true, "type": "module" }');
  expect(npm(cwd, 'install', '--no-audit', '--no-fund', ...specs).stderr).not.toMatch(/EBADENGINE|ERESOLVE/);
  return cwd;
}

const pack = (folder) =>
  join(
    folder,
    JSON.parse(npm(ROOT, 'pack', '--json', '--ignore-scripts', '--pack-destination', folder).stdout)[0]
      .filename,
  );

async function expectToServe(cwd, command) {
  const run = launch(['--port', '0'], { cwd, command, env: { HOME: env.HOME }, ownGroup: true });
  // npx starts the gateway through a shell, so the whole group has to go.
  closeAfterTest(run, () => process.kill(-run.child.pid, 'SIGKILL'));
  const url = await printedUrl(run);
  expect(await clientFor(url).one('{ groups(search: "eng") { totalCount } }')).toEqual({ totalCount: 5 });
  expect(await (await fetch(url, { headers: { accept: 'text/html' } })).text()).toContain(
    'GraphQL Playground',
  );
  expect((await (await fetch(new URL('/playground/playground.js', url))).text()).length).toBeGreaterThan(1e6);
  expect(run.stderr).toBe('');
}

async function expectToKeepHistory(cwd, command) {
  const directory = await startDirectory();
  const [ann] = directory.addUsers(1);
  const id = directory.addGroup('Team', [ann]);
  const file = join(temporaryFolder(), 'gateway.db');
  const settings = { ...directory.settings, ...MIRRORED, ...BUSY, DATABASE_URL: `file:${file}` };
  const { run, post } = await serve(settings, { cwd, command });
  const events = async () => (await post('{ groupHistory { nodes { kind } } }')).data?.groupHistory?.nodes;
  await until(events);
  directory.removeGroup(id);
  await until(async () => (await events())?.some(({ kind }) => kind === 'GROUP_DELETED'));
  run.child.kill('SIGTERM');
  expect(await run.exited).toBe(0);
  expect(readFileSync(file, 'latin1')).toContain(ann);
}

test.each([
  ['npm pack', () => pack(temporaryFolder())],
  ['a git URL', () => `git+file://${ROOT}`],
])(
  'installed from %s, npx serves the sandbox and Playground with no development dependency',
  async (_, specOf) => {
    const cwd = install(specOf());
    await expectToServe(cwd, ['npx', '--no', '--', 'scim-groups-gateway']);
    const developmentOnly = [
      'typescript',
      'jest',
      'eslint',
      'graphql-playground-react',
      '@graphql-codegen/cli',
      '@apollo/gateway',
    ];
    expect(developmentOnly.filter((name) => existsSync(join(cwd, 'node_modules', name)))).toEqual([]);
    expect(readFileSync(join(cwd, 'node_modules/scim-groups-gateway/dist/schema.graphql'), 'utf8')).toContain(
      'type Group {',
    );
  },
  SLOW,
);

test(
  'the installed package starts, and keeps its history in a file, on Node 20, 22 and 24',
  async () => {
    const cwd = install(pack(temporaryFolder()));
    for (const major of [20, 22, 24]) {
      const node = join(
        install(`node-${process.platform}-${process.arch}@${major}`),
        'node_modules',
        `node-${process.platform}-${process.arch}`,
        'bin/node',
      );
      expect(execFileSync(node, ['--version'], { encoding: 'utf8' })).toMatch(new RegExp(`^v${major}\\.`));
      await expectToServe(cwd, [node, 'node_modules/scim-groups-gateway/dist/cli.js']);
      await expectToKeepHistory(cwd, [node, 'node_modules/scim-groups-gateway/dist/cli.js']);
    }
  },
  SLOW,
);

test(
  "the library's types accept the documented use and refuse a wrong option",
  () => {
    const cwd = install(pack(temporaryFolder()), '@types/node@20');
    const examples = [
      ...readFileSync(join(ROOT, 'docs/library.md'), 'utf8').matchAll(/^```ts\n(.*?)^```/gms),
    ].map(([, code]) => code);
    const misuse =
      "import { createGateway } from 'scim-groups-gateway';\n// @ts-expect-error\ncreateGateway({ PROT: 1 });\ncreateGateway(process.env);";
    const files = [...examples, misuse].map(
      (code, index) => (writeFileSync(join(cwd, `use${index}.ts`), code), `use${index}.ts`),
    );
    const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
    const { stdout } = spawnSync(
      process.execPath,
      [join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, ...files],
      { cwd, encoding: 'utf8' },
    );
    expect([files.length, stdout]).toEqual([3, '']);
  },
  SLOW,
);
