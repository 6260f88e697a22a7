import { pino, type Logger } from 'pino';
import pretty from 'pino-pretty';
import type { Settings } from '../config/settings.js';

/** JSON lines, or readable ones on a terminal. */
export function createLogger({ LOG_LEVEL: level }: Settings): Logger {
  if (!process.stdout.isTTY) return pino({ level });
  return pino({ level }, pretty({ singleLine: true, ignore: 'pid,hostname', sync: true }));
}
