// Lets `npm start` in an example be the only command on a fresh clone: installs and builds whatever is stale.
import { execFileSync, execSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const ensureGatewayBuilt = fileURLToPath(new URL('../../scripts/ensure-built.js', import.meta.url));
execFileSync(process.execPath, [ensureGatewayBuilt], { stdio: 'inherit' });

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
if (changedAt('package-lock.json') > changedAt('node_modules/.package-lock.json')) {
  console.log("Installing the example's dependencies…");
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error', {
    stdio: 'inherit',
  });
}
