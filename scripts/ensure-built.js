// Lets `npm start` and `npm test` be the only command on a fresh clone: installs and builds whatever is stale.
import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
const isStale = (output, inputs) => inputs.some((input) => changedAt(input) > changedAt(output));

// npm writes its record of node_modules last, so an interrupted install counts as stale too.
if (
  isStale('node_modules/.package-lock.json', ['package-lock.json']) ||
  !changedAt('node_modules/typescript')
) {
  console.log('Installing dependencies…');
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error', {
    stdio: 'inherit',
  });
}

// The build writes the SDL last.
if (isStale('dist/schema.graphql', ['package-lock.json', ...['src', 'schema', 'assets'].flatMap(filesIn)])) {
  console.log('Building…');
  await import('./build.js');
}
