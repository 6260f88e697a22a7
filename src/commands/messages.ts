// What commands tell the person who runs them.
import { SettingsError } from '../config/read.js';
import { DirectoryError } from '../model/errors.js';

/** A mistake that the person at the command line can mend. */
export class CommandError extends Error {}

export function interrupted(): CommandError {
  return new CommandError('Interrupted. Nothing was written.');
}

/** One sentence for each problem. Throws on whatever is not an expected failure. */
export function problemsIn(error: unknown): string[] {
  if (error instanceof SettingsError) return error.problems;
  if (error instanceof CommandError) return [error.message];
  if (error instanceof DirectoryError) return [`${error.message} (${error.code})`];
  throw error;
}

export function note(text: string): void {
  console.error(printable(text));
}

/** Names come from the directory and from files, so none may move the cursor or start a line of its own. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, ' ');
}
