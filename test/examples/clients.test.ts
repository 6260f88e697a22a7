import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';
import { DEMO } from '../../src/sandbox/company.js';
import { sorted, startGateway } from '../support/world.js';
import { START_TIMEOUT_MS } from './start-example.js';

const cwd = fileURLToPath(new URL('../../examples/clients', import.meta.url));
const run = async (command, ...args) => (await promisify(execFile)(command, args, { cwd })).stdout;

test(
  'Apollo Client, urql and Relay each page through the same members',
  async () => {
    const { one } = await startGateway({});
    const { members } = await one(
      `{ group(id: "${DEMO.scratchGroupId}") { members { nodes { display user { userName } } } } }`,
    );
    const people = members.nodes.map(({ display, user }) => `${display} <${user.userName}>`);
    const lines = (await run('npm', 'start', '--silent')).trim().split('\n').slice(-3);
    const printed = lines.map((line) => line.split(/[:,] /)).map(([name, ...found]) => [name, sorted(found)]);
    expect(printed).toEqual(['Apollo Client', 'urql', 'Relay'].map((name) => [name, sorted(people)]));
  },
  START_TIMEOUT_MS,
);

test("getDataID keeps a Member apart from its user in Relay's store", async () => {
  const { url } = await startGateway({});
  const script = `import { membersWithRelay } from './src/relay.js';
    for (const options of [undefined, {}]) {
      const [member] = await membersWithRelay('${url}', '${DEMO.scratchGroupId}', options);
      console.log(member.__typename, member.user.__typename);
    }`;
  const [configured, plain] = (await run('node', '--input-type=module', '--eval', script)).trim().split('\n');
  expect(configured).toBe('Member DirectoryUser');
  expect(plain).not.toBe(configured);
});
