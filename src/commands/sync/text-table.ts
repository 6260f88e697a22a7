// From text to rows: CSV with any usual separator, a plain list, or a JSON export.
import { CsvError, parse, type Options } from 'csv-parse/sync';
import { isObject } from '../../model/json.js';
import { CommandError } from '../messages.js';
import { headingKind, isAddressCell } from './cells.js';
import { MAX_ROWS, tooLarge } from './limits.js';

const DELIMITERS = ['\t', ';', ',', '|'];
const SAMPLE_CHARACTERS = 50_000;
const LINE_END = /\r\n|\r|\n/;
const LENIENT: Options = {
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
};

/** Empty rows are kept, so that a row's index gives its number. */
export function parseTable(whole: string): string[][] {
  if (/^\s*\[\s*[{\]]/.test(whole)) return parseJsonExport(whole);
  const lineEnds = /\r\n?|\n/g;
  for (let lines = 0; lineEnds.test(whole);) if (++lines > MAX_ROWS + 1) throw tooLarge('rows');

  const [hint = '', declared] = /^"?sep=(.)"?(?=[\r\n])/i.exec(whole) ?? [];
  const text = whole.slice(hint.length);
  const delimiter = declared ?? findDelimiter(text.slice(0, SAMPLE_CHARACTERS));
  if (!delimiter) return text.split(LINE_END).map((line) => [line.replace(/^\s*"(.*)"\s*$/, unquote)]);
  try {
    return assertQuotesPair(parseWith(text, delimiter), delimiter);
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw unpairedQuote(Number(error.records) + 1);
  }
}

function parseWith(text: string, delimiter: string, options?: Options): string[][] {
  // People type a space after the separator, also before a quote.
  return parse(text, { ...LENIENT, delimiter, ltrim: delimiter !== '\t', ...options });
}

function unquote(_: string, inside: string): string {
  return inside.replaceAll('""', '"');
}

/** The one that sets the most addresses and headings apart. Undefined for a plain list, which wins a tie. */
function findDelimiter(sample: string): string | undefined {
  const isTelling = (cell: string): boolean => isAddressCell(cell) || headingKind(cell) !== undefined;
  const lines = sample.split(LINE_END);
  let best: { delimiter?: string; score: number } = { score: lines.filter(isTelling).length };
  for (const delimiter of DELIMITERS.filter((one) => sample.includes(one))) {
    const rows = parseWith(sample, delimiter, { skip_records_with_error: true });
    const isTable = rows.filter((row) => row.length > 1).length > lines.filter(Boolean).length * 0.9;
    // With no address or heading to go by, only a separator in nearly every line counts.
    const score = rows.flat().filter(isTelling).length || (isTable ? 0.5 : 0);
    if (score > best.score) best = { delimiter, score };
  }
  return best.delimiter;
}

/** Two stray quotes make one cell of all the rows between them, and those people would be removed. */
function assertQuotesPair(rows: string[][], delimiter: string): string[][] {
  const holdsRows = (cell: string): boolean =>
    /[\r\n]/.test(cell) &&
    cell
      .split(LINE_END)
      .some((line) => line.includes(delimiter) && line.split(delimiter).some(isAddressCell));
  const index = rows.findIndex((row) => row.some(holdsRows));
  if (index >= 0) throw unpairedQuote(index + 1);
  return rows;
}

function unpairedQuote(row: number): CommandError {
  return new CommandError(`Row ${row} opens a quote (") that is not closed there. Remove it, or double it.`);
}

function parseJsonExport(text: string): string[][] {
  let items: unknown[];
  try {
    items = JSON.parse(text) as unknown[];
  } catch {
    throw new CommandError('The file starts like JSON but is cut off or damaged.');
  }
  if (items.length > MAX_ROWS) throw tooLarge('rows');
  if (!items.every(isObject))
    throw new CommandError('A JSON file must be a list of objects, as `export` writes it.');
  const keys = new Set<string>();
  for (const item of items) for (const key in item) keys.add(key);
  const cellOf = (value: unknown): string =>
    typeof value === 'string' ? value : value == null ? '' : JSON.stringify(value);
  return [[...keys], ...items.map((item) => [...keys].map((key) => cellOf(item[key])))];
}
