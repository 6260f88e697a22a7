import { CommandError } from '../messages.js';

const MEGABYTE = 1_000_000;

export const MAX_ROWS = 500_000;
export const MAX_FILE_BYTES = 100 * MEGABYTE;
export const MAX_UNPACKED_BYTES = 200 * MEGABYTE;
/** A sheet is held as a full grid, however few of its cells are filled. */
export const MAX_CELLS = 10_000_000;

export function tooLarge(limit: 'rows' | 'bytes' | 'unpacked' | 'cells'): CommandError {
  const described = {
    rows: `${MAX_ROWS.toLocaleString('en')} rows`,
    bytes: `${MAX_FILE_BYTES / MEGABYTE} MB`,
    unpacked: `${MAX_UNPACKED_BYTES / MEGABYTE} MB when unpacked`,
    cells: `${MAX_CELLS.toLocaleString('en')} cells`,
  };
  return new CommandError(`The file is too large: the limit is ${described[limit]}.`);
}
