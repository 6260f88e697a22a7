// The examples in the docs and in Playground run as they are written, against the demo company.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { playgroundTabs } from '../../src/server/playground-tabs.js';
import { ROOT } from '../support/cli.js';
import { startGateway } from '../support/world.js';

const blocksIn = (file) => [
  ...readFileSync(join(ROOT, file), 'utf8').matchAll(/^```(graphql|json)\n(.*?)^```/gms),
];

test.each(['README.md', 'docs/recipes.md', 'docs/history.md', 'docs/access.md'])(
  'each operation in %s gives the answer shown after it',
  async (file) => {
    const { data } = await startGateway({});
    const blocks = blocksIn(file);
    expect(blocks.map(([, language]) => language).join(' ')).toMatch(/^(graphql json ?)+$/);
    for (let index = 0; index < blocks.length; index += 2) {
      expect(await data(blocks[index][2])).toEqual(JSON.parse(blocks[index + 1][2]));
    }
  },
);

test.each(playgroundTabs('sandbox').map(({ name, query }) => [name, query]))(
  'the Playground tab %s finds what it names',
  async (_, query) => {
    const { one } = await startGateway({});
    expect(JSON.stringify(await one(query))).not.toMatch(
      /^null|"(code|totalCount)":(0|")|"(group|deletedId|hasMember)":(null|false)/,
    );
  },
);
