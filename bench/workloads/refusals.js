// How long the gateway takes to refuse what is too large, on a small heap.
import { OVERSIZED, postRaw } from '../../test/support/oversized.js';
import { figure, paragraphs, table, targetTable } from '../harness/markdown.js';
import { ORGANIZATIONS } from '../upstream/organizations.js';

const TARGET_MS = 1000;

export async function run(track) {
  if (!track.options.only.includes('gateway')) return '';
  const smallHeap = { NODE_OPTIONS: '--max-old-space-size=256' };
  const server = await track.start('gateway', 'refusals', ORGANIZATIONS.large, smallHeap);
  const times = [];
  for (const [name, makeBody, mention] of OVERSIZED) {
    const body = Buffer.from(makeBody());
    const startedAt = performance.now();
    const { errors } = await postRaw(`${server.url}/graphql`, body);
    times.push({ name, ms: performance.now() - startedAt });
    if (!errors?.[0].message.match(mention)) throw server.failure(`did not refuse ${name}`);
  }
  await server.stop();

  const slowest = times.toSorted((left, right) => right.ms - left.ms).slice(0, 3);
  return paragraphs(
    `## Refusals: the slowest of ${times.length} oversized requests`,
    'Each is sent once to a cold gateway with a 256 MB heap. The time includes the upload.',
    table(
      ['Request', 'Time, ms'],
      slowest.map(({ name, ms }) => [name, figure(ms)]),
    ),
    targetTable([
      {
        target: 'Refused within a second',
        measured: `${figure(slowest[0].ms)} ms`,
        met: slowest[0].ms < TARGET_MS,
      },
    ]),
  );
}
