import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

export const isStale = (output, inputs) => inputs.some((input) => changedAt(input) > changedAt(output));

/** `probe` names a package whose absence shows an install without development dependencies. */
export function installIfStale(folder, probe = '') {
  const modules = join(folder, 'node_modules');
  // npm writes its record of node_modules last, so an interrupted install counts as stale too.
  const isCurrent = !isStale(join(modules, '.package-lock.json'), [join(folder, 'package-lock.json')]);
  if (isCurrent && changedAt(join(modules, probe))) return;
  console.log('Installing dependencies…');
  // Nothing here needs an install script, and some of those report to their makers.
  const command = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error';
  execSync(command, { cwd: folder, stdio: 'inherit' });
}
