import { availableParallelism, cpus, platform } from 'node:os';
import { CONTENDERS, versionOf } from './contenders.js';
import { paragraphs, table } from './markdown.js';

/** The head of the report: what a reader needs to repeat the run. */
export function describeSetting({ only, warmup, rounds, seconds, connections, cpuProf }) {
  const peers = only.map((name) => CONTENDERS[name]).filter(({ packages }) => packages.length > 0);
  return paragraphs(
    '# Benchmark',
    `Node ${process.version} on ${platform()}, ${availableParallelism()} × ${cpus()[0]?.model.trim()}, ` +
      'shared by the contender, the upstream and the load generator.',
    `autocannon ${versionOf('autocannon')} with ${connections} connections, each with its own token, because ` +
      `the gateway allows a credential 16 directory calls at once. ${warmup} s of warm-up, then ${rounds} ` +
      `interleaved rounds of ${seconds} s. Figures are the median of the rounds, with the lowest and highest ` +
      'in brackets; p99 is over all rounds. Memory is resident size.',
    cpuProf && '**The gateway ran under the CPU profiler, which slows it and adds to its memory.**',
    table(
      ['Peer', 'Versions'],
      peers.map(({ title, packages }) => [
        title,
        packages.map((name) => `${name} ${versionOf(name)}`).join(', '),
      ]),
    ),
  );
}
