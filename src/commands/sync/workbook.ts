// From an .xlsx workbook to the rows of the sheet that lists people.
import { Unzip, UnzipInflate, unzipSync } from 'fflate';
import readWorkbook from 'read-excel-file/node';
import { CommandError } from '../messages.js';
import { isAddressCell } from './cells.js';
import { MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES, tooLarge } from './limits.js';

/** Deflate expands at most a thousandfold, so a step of this size cannot unpack to much. */
const STEP_BYTES = 16_384;
const EXCELS_LAST_ROW = 1_048_576;
const ROW_OR_CELL = /<(?:\w+:)?(?:row|c)\s[^<>]*?\br=["']([A-Z]*)(\d+)["'][^<>]*>/g;

export async function readSheet(bytes: Buffer, sheetName: string | undefined): Promise<string[][]> {
  let sheets: { name: string; rows: string[][] }[];
  try {
    assertFits(bytes);
    sheets = (await readWorkbook(bytes, { parseNumber: (digits) => digits })).map(({ sheet, data }) => ({
      name: sheet,
      rows: data.map((row) => row.map((cell) => String(cell ?? ''))),
    }));
  } catch (error) {
    if (error instanceof CommandError) throw error;
    throw new CommandError('The file is damaged, or is no .xlsx workbook. Save it again as .xlsx or CSV.');
  }

  const holding = (test: (cell: string) => boolean): typeof sheets =>
    sheets.filter(({ rows }) => rows.some((row) => row.some(test)));
  const withAddresses = holding(isAddressCell);
  const candidates = withAddresses.length > 0 ? withAddresses : holding(Boolean);
  const [sheet, rival] =
    sheetName === undefined ? candidates : sheets.filter(({ name }) => name === sheetName);
  const names = (list: typeof sheets): string => list.map(({ name }) => JSON.stringify(name)).join(', ');
  if (rival)
    throw new CommandError(`Several sheets could be meant: ${names(candidates)}. Choose one with --sheet.`);
  if (!sheet && sheetName !== undefined)
    throw new CommandError(`There is no such sheet. The workbook has ${names(sheets)}.`);
  if (sheet && sheet.rows.length > MAX_ROWS + 1) throw tooLarge('rows');
  return sheet?.rows ?? [];
}

/** By the sizes that the archive states, which is quick, and then by unpacking it, since they may be untrue. */
function assertFits(bytes: Buffer): void {
  let stated = 0;
  unzipSync(bytes, { filter: ({ originalSize }) => ((stated += originalSize), false) });
  if (stated > MAX_UNPACKED_BYTES) throw tooLarge('unpacked');

  let unpacked = 0;
  const grids: Grid[] = [];
  const archive = new Unzip((file) => {
    const grid = new Grid();
    grids.push(grid);
    file.ondata = (error, chunk) => {
      if (error) throw error;
      unpacked += chunk.length;
      grid.scan(Buffer.from(chunk).toString('latin1'));
    };
    file.start();
  });
  archive.register(UnzipInflate);
  for (let at = 0; at < bytes.length; at += STEP_BYTES) {
    archive.push(bytes.subarray(at, at + STEP_BYTES), at + STEP_BYTES >= bytes.length);
    if (unpacked > MAX_UNPACKED_BYTES) throw tooLarge('unpacked');
    if (grids.some(({ rows }) => rows > MAX_ROWS + 1)) throw tooLarge('rows');
    if (grids.reduce((sum, { rows, columns }) => sum + rows * columns, 0) > MAX_CELLS)
      throw tooLarge('cells');
  }
}

/** How far a sheet's filled cells reach, from its XML as that streams by. */
class Grid {
  rows = 0;
  columns = 0;
  private unfinishedTag = '';

  scan(chunk: string): void {
    const xml = this.unfinishedTag + chunk;
    this.unfinishedTag = xml.slice(xml.lastIndexOf('>') + 1).slice(-1000);
    for (const [tag, letters = '', digits] of xml.matchAll(ROW_OR_CELL)) {
      const isFilledCell = letters !== '' && !tag.endsWith('/>');
      if (isFilledCell || Number(digits) > EXCELS_LAST_ROW) this.rows = Math.max(this.rows, Number(digits));
      const column = [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0);
      if (isFilledCell) this.columns = Math.max(this.columns, column);
    }
  }
}
