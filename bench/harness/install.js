import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BENCH } from './paths.js';
import { runToEnd } from './processes.js';

const STAMP = join(BENCH, 'node_modules', '.installed-from');

export async function installIfStale() {
  const digest = createHash('sha256')
    .update(readFileSync(join(BENCH, 'package.json')))
    .update(readFileSync(join(BENCH, 'package-lock.json')))
    .digest('hex');
  if (existsSync(STAMP) && readFileSync(STAMP, 'utf8') === digest) return;
  console.error('Installing the peers and the load generator.');
  // No peer needs its install scripts, and some of those report to their makers.
  const args = ['ci', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
  await runToEnd('npm ci', 'npm', args, { cwd: BENCH });
  writeFileSync(STAMP, digest);
}
