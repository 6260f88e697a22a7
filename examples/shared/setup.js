// Lets `npm start` in an example be the only command on a fresh clone.
import { installIfStale } from '../../scripts/staleness.js';

installIfStale('.');
await import('../../scripts/ensure-built.js');
