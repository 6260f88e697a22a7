// From an .xlsx workbook to the rows of the sheet that lists people. Only the text of cells is read.
import { posix } from 'node:path';
import { Parser } from 'htmlparser2';
import { CommandError } from '../messages.js';
import { isAddressCell } from './cells.js';
import { assertGridFits } from './limits.js';
import { unpack } from './workbook-archive.js';

interface Sheet {
  name: string;
  isHidden: boolean;
  rows: string[][];
}

type Attributes = Record<string, string | undefined>;

interface XmlListener {
  open?(tag: string, attributes: Attributes): void;
  /** `text` is that of the `t` and `v` elements since the last `c` or `si` began. */
  close?(tag: string, text: string): void;
}

export function readSheet(bytes: Buffer, sheetName: string | undefined): string[][] {
  let sheets: Sheet[];
  try {
    sheets = sheetsIn(unpack(bytes));
  } catch (error) {
    if (error instanceof CommandError) throw error;
    throw new CommandError('The file is damaged, or is no .xlsx workbook. Save it again as .xlsx or CSV.');
  }

  const holding = (test: (cell: string) => boolean): Sheet[] =>
    sheets.filter(({ rows, isHidden }) => !isHidden && rows.some((row) => row.some(test)));
  const withAddresses = holding(isAddressCell);
  const candidates = withAddresses.length > 0 ? withAddresses : holding(Boolean);
  const [sheet, rival] =
    sheetName === undefined ? candidates : sheets.filter(({ name }) => name === sheetName);
  const names = (list: Sheet[]): string => list.map(({ name }) => JSON.stringify(name)).join(', ');
  if (rival)
    throw new CommandError(`Several sheets could be meant: ${names(candidates)}. Choose one with --sheet.`);
  if (!sheet && sheetName !== undefined)
    throw new CommandError(`There is no such sheet. The workbook has ${names(sheets)}.`);
  return sheet?.rows ?? [];
}

function sheetsIn(files: Map<string, Uint8Array[]>): Sheet[] {
  const parts = new Map<string | undefined, Uint8Array[] | undefined>();
  const strings: string[] = [];
  readXml(files.get('xl/_rels/workbook.xml.rels'), {
    open(_, { Id, Type = '', Target = '' }) {
      const part = files.get(posix.resolve('/xl', Target).slice(1).toLowerCase());
      parts.set(Id, part);
      if (Type.endsWith('/sharedStrings'))
        readXml(part, { close: (tag, text) => tag === 'si' && strings.push(text) });
    },
  });
  const sheets: Sheet[] = [];
  const read = new Set<unknown>();
  readXml(files.get('xl/workbook.xml'), {
    open(tag, attributes) {
      if (tag !== 'sheet') return;
      const part = parts.get(attributes[Object.keys(attributes).find((name) => name.endsWith(':id')) ?? '']);
      // Otherwise a small file could have one large sheet read any number of times.
      if (read.size === read.add(part).size) throw new Error('Two sheets share one part.');
      const { name = '', state = 'visible' } = attributes;
      sheets.push({ name, isHidden: state !== 'visible', rows: rowsOf(part, strings) });
    },
  });
  return sheets;
}

/** Rows and cells that are left out come back empty, so that a row's index gives its number. */
function rowsOf(part: Uint8Array[] | undefined, strings: string[]): string[][] {
  const rows: string[][] = [];
  let [row, column, width] = [0, 0, 0];
  let isShared = false;
  readXml(part, {
    open(tag, { r: place, t: type }) {
      if (tag === 'row') [row, column] = [Number(place) || row + 1, 0];
      if (tag !== 'c') return;
      column = columnNumber(place) || column + 1;
      isShared = type === 's';
    },
    close(tag, text) {
      if (tag !== 'c' || text === '') return;
      const value = isShared ? strings[Number(text)] : text;
      if (value === undefined) throw new Error('A cell names a text that the workbook lacks.');
      assertGridFits(Math.max(row, rows.length), (width = Math.max(width, column)));
      while (rows.length < row) rows.push([]);
      const cells = rows[row - 1] as string[];
      while (cells.length < column) cells.push('');
      cells[column - 1] = value;
    },
  });
  return rows;
}

function columnNumber(place = ''): number {
  const [letters = ''] = /^[A-Z]*/.exec(place) ?? [];
  return [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0);
}

/** Throws on a part that is missing or cut off, since its last rows would be gone unnoticed. */
function readXml(chunks: Uint8Array[] | undefined, listener: XmlListener): void {
  const localName = (name: string): string => name.slice(name.indexOf(':') + 1);
  const open: string[] = [];
  let text = '';
  const parser = new Parser(
    {
      onopentag(name, attributes) {
        const tag = localName(name);
        open.push(tag);
        if (tag === 'c' || tag === 'si') text = '';
        listener.open?.(tag, attributes);
      },
      ontext(piece) {
        // `rPh` holds the reading of a Japanese text, which is no part of it.
        if (/^[tv]$/.test(open.at(-1) ?? '') && open.at(-2) !== 'rPh') text += piece;
      },
      onclosetag(name) {
        open.pop();
        if (text.includes('_x') && /^(c|si)$/.test(localName(name))) text = withoutEscapes(text);
        listener.close?.(localName(name), text);
      },
    },
    { xmlMode: true },
  );
  const decoder = new TextDecoder();
  for (const chunk of chunks ?? []) parser.write(decoder.decode(chunk, { stream: true }));
  if (!chunks || open.length > 0) throw new Error('A part of the workbook is missing or cut off.');
}

function withoutEscapes(text: string): string {
  return text.replace(/_x([\dA-F]{4})_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}
