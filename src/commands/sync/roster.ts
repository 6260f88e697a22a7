// Accounts for every row of a table: it is a person, or it is passed over for a reason that the plan gives.
import { unescapeCell } from '../export/format.js';
import { addressesIn, filledCells, isBlank, isComment, isErrorValue, mayBeAddress, quote } from './cells.js';
import { describeColumn, findLayout, repeatsHeader, type Layout, type LayoutOptions } from './layout.js';
import type { Table } from './table.js';
import { actionIn, saysJoining, saysLeaving, type Action } from './words.js';

/** One row's person. A row of an export may instead stand for a nested group or a machine. */
export interface Entry {
  row: number;
  userName: string;
  alias?: string;
  memberId?: string;
  isPerson: boolean;
  groupId?: string;
  groupName?: string;
  /** Only in a change list. */
  action?: Action;
  /** It may be a heading or a title, so it counts only if someone has that name. */
  isDoubtful?: boolean;
}

/** A row that names no person, but may say something about those below it. */
export interface Heading {
  row: number;
  text: string;
  /** A `line` could as well be a person without an address. It is also an entry, unless it proves to name a group. */
  kind: 'title' | 'heading' | 'comment' | 'line';
}

export interface Roster {
  table: Table;
  layout: Layout;
  options: RosterOptions;
  entries: Entry[];
  headings: Heading[];
  repeatedHeaders: number[];
  isChangeList: boolean;
  /** What is wrong with the file, whatever the directory holds. */
  stops: string[];
}

export interface RosterOptions extends LayoutOptions {
  asIs?: boolean;
  remove?: boolean;
  skipUnknown?: boolean;
}

export const AS_IS = '--as-is to take every row with an address as it stands';

const NOT_PEOPLE = /^\s*(group|machine|unknown|customer|device|serviceprincipal)\s*$/i;
/** No one's name: a label, a rule, a count or a sentence. */
const NOT_A_NAME =
  /:(\s|$)|^[-=*_[]{2}|^\[.*\]$|^\/\/|^(grand |sub)?totals?\b|^\(?\d+ \p{L}+|^(\S+\s+){4}\S|^(\S+\s+){2,}\S{3,}[.!]$/iu;
/** Says that an address in a title is that of the list's keeper. */
const LABEL = /:|\b(by|contact|owner|questions?|ask|send|write to|help|von|par|por)\b/i;
const MOST_OF_A_KIND = 10;

export function readRoster(table: Table, options: RosterOptions): Roster {
  const layout = findLayout(table.rows, options);
  const roster: Roster = {
    table,
    layout,
    options,
    entries: [],
    headings: [],
    repeatedHeaders: [],
    // Our own change list is never a whole membership, whatever the flags.
    isChangeList: Boolean(options.remove) || (hasActions(table, layout) && (layout.isOwn || !options.asIs)),
    stops: [],
  };
  table.rows.forEach((cells, index) => readRow(roster, cells, index));
  if (!options.asIs) {
    const kinds = [brokenCells, undecidedFormats, unclearActions, strayAddresses, cutExport];
    roster.stops = kinds.flatMap((find) => firstFew(find(roster)));
  }
  return roster;
}

/** In another system's list of people, an Action column with nothing in it makes no change list. */
function hasActions({ rows }: Table, { action, person, start, isOwn }: Layout): boolean {
  if (action < 0) return false;
  const isFilled = (column: number): boolean =>
    rows.some((row, index) => index >= start && !isBlank(row[column]));
  return isOwn || isFilled(action) || !isFilled(person);
}

/** Keeps a fault in every row from burying the rest. */
export function firstFew(stops: string[]): string[] {
  const more = stops.length - MOST_OF_A_KIND;
  return more > 1 ? [...stops.slice(0, MOST_OF_A_KIND), `${more} more are like that.`] : stops;
}

function readRow(roster: Roster, cells: string[], index: number): void {
  const { layout, entries, headings, options } = roster;
  const row = index + 1;
  if (cells.every(isBlank) || (index === layout.headerIndex && layout.isHeaderCertain)) return;
  if (repeatsHeader(cells, layout)) {
    roster.repeatedHeaders.push(row);
    return;
  }
  const kind = headingKindOf(roster, cells, index);
  const entry = entryOf(roster, cells, row);
  if (!kind) {
    entries.push(entry);
    return;
  }
  headings.push({ row, kind, text: filledCells(cells).join(' ').trim() });
  if (kind === 'line') entries.push({ ...entry, isDoubtful: options.asIs });
  else if (kind !== 'comment' && /^\S+$/.test(entry.userName) && mayBeUserName(layout, index))
    entries.push({ ...entry, isDoubtful: true });
}

function mayBeUserName({ start, isHeaderCertain, groupId, groupName }: Layout, index: number): boolean {
  return groupId < 0 && groupName < 0 && (index >= start || !isHeaderCertain);
}

/** Undefined for a row that stands for a member. */
function headingKindOf(
  { layout, table }: Roster,
  cells: string[],
  index: number,
): Heading['kind'] | undefined {
  const person = cells[layout.person] ?? '';
  if (layout.isOwn) {
    // Anything can be a name here, so a row with an id or a user name is never read as anything else.
    if (!isBlank(cells[layout.memberId]) || !isBlank(person))
      return index < layout.start && filledCells(cells).length < 3 ? 'title' : undefined;
  } else if (
    !cells[0]?.includes('#') &&
    index >= layout.start &&
    person.includes('@') &&
    !person.includes(' ')
  ) {
    return undefined;
  }
  if (isComment(cells) && !(layout.isOwn && filledCells(cells).length > 1)) return 'comment';
  if (index < layout.start) return 'title';
  if (mayBeAddress(person) || isErrorValue(person) || layout.isOwn) return undefined;
  if (layout.action > 0 && (actionIn(cells[layout.action] ?? '') ?? 'keep') !== 'keep') return undefined;

  const [first = '', ...rest] = filledCells(cells).map((cell) => cell.trim());
  if (/^(grand |sub)?(totals?|count):?$/i.test(first) && rest.every((cell) => /^[\d.,\s]+$/.test(cell)))
    return 'heading';
  if (rest.length > 0 || first.includes('@') || !isBlank(cells[layout.groupName])) return undefined;
  const opensSection =
    table.rows[index - 1]?.every(isBlank) && table.rows[index + 1]?.[layout.person]?.includes('@');
  const isHeading =
    opensSection || NOT_A_NAME.test(first.slice(0, 300)) || saysLeaving(first) || saysJoining(first);
  return isHeading ? 'heading' : 'line';
}

function entryOf({ layout, options, isChangeList }: Roster, cells: string[], row: number): Entry {
  const entry: Entry = {
    row,
    userName: textAt(cells, layout.person)?.trim() ?? '',
    isPerson: layout.memberType < 0 || !NOT_PEOPLE.test(cells[layout.memberType] ?? ''),
    memberId: textAt(cells, layout.memberId)?.trim(),
    groupId: textAt(cells, layout.groupId)?.trim(),
    groupName: textAt(cells, layout.groupName),
  };
  // Another system's types may mean something else, so there the row counts if a person has that name.
  if (!entry.isPerson && !layout.isOwn) Object.assign(entry, { isPerson: true, isDoubtful: true });
  const alias = textAt(cells, layout.alias)?.trim();
  if (alias && entry.userName === '') entry.userName = alias;
  else if (alias && alias !== entry.userName) entry.alias = alias;
  if (isChangeList)
    entry.action = options.remove ? 'remove' : (actionIn(cells[layout.action] ?? '') ?? 'keep');
  return entry;
}

function textAt(cells: string[], column: number): string | undefined {
  const cell = column < 0 ? undefined : cells[column];
  return isBlank(cell) ? undefined : unescapeCell(cell as string);
}

function brokenCells({ table, layout, entries }: Roster): string[] {
  const known = new Set(table.broken.map(({ row }) => row));
  const columns = [layout.person, layout.groupId, layout.isOwn ? layout.memberId : layout.groupName];
  const asText = entries.flatMap(({ row, memberId }) => {
    const cells = table.rows[row - 1] ?? [];
    // In an export, a person may really be called "#N/A".
    const isNamedSo = (at: number): boolean => layout.isOwn && at === layout.person && memberId !== undefined;
    const column = columns.find((at) => at >= 0 && isErrorValue(cells[at] ?? '') && !isNamedSo(at));
    return column === undefined || known.has(row - 1) ? [] : { row: row - 1, column, reason: cells[column] };
  });
  return [...table.broken, ...asText].map(
    ({ row, column, reason }) =>
      `Row ${row + 1} has a broken cell in ${describeColumn(layout.header, column)}: ${reason}. Mend it and save the file again, or give ${AS_IS}.`,
  );
}

function undecidedFormats({ table: { mayBeStruck = [] } }: Roster): string[] {
  return mayBeStruck.map(
    (range) =>
      `A conditional format may strike through rows in ${range}, by a rule that cannot be followed here. Delete those rows and the rule, or give ${AS_IS}.`,
  );
}

function unclearActions({ table, layout, entries, options }: Roster): string[] {
  if (layout.action < 0) return [];
  const stops: string[] = [];
  // Among words, a dash is how people write "nothing". It means remove only in a column of signs.
  const written = [...new Set(entries.map(({ row }) => table.rows[row - 1]?.[layout.action] ?? ''))];
  const isWord = (cell: string): boolean => /\p{L}/u.test(cell);
  const isInWords =
    written.some(isWord) && !written.some((cell) => !isWord(cell) && actionIn(cell) === 'add');
  for (const { row, isPerson, isDoubtful } of entries) {
    const cell = table.rows[row - 1]?.[layout.action] ?? '';
    if (isDoubtful || isBlank(cell)) continue;
    const action = actionIn(cell);
    const place = `Row ${row} says ${quote(cell)} in ${describeColumn(layout.header, layout.action)}`;
    if (!action)
      stops.push(
        `${place}. Write add or remove there. Only if that column holds no instructions, give ${AS_IS}.`,
      );
    else if (isInWords && /^\s*'?[-−–]\s*$/.test(cell))
      stops.push(`${place}, which may mean nothing or remove. Write keep or remove there.`);
    else if (options.remove && action !== 'remove')
      stops.push(`${place}. Leave out --remove, and that column decides.`);
    else if (!isPerson && action !== 'keep')
      stops.push(`${place}, but only people can be synced. Delete the row.`);
  }
  return stops;
}

/** A column's heading explains the addresses below it, and a label explains one in a title. */
function strayAddresses({ table, layout, entries, headings, options }: Roster): string[] {
  const strays: { row: number; column: number; address: string }[] = [];
  const collect = (row: number, isExplained: (column: number) => boolean): void =>
    table.rows[row - 1]?.forEach((cell, column) => {
      if (!isExplained(column))
        for (const address of addressesIn(cell)) strays.push({ row, column, address });
    });
  for (const { row, text, kind } of headings)
    if (kind === 'title' && (!LABEL.test(text) || saysJoining(text) || saysLeaving(text)))
      collect(row, () => false);
  const isAccountedFor = (column: number): boolean =>
    column === layout.person || column === layout.groupName || !isBlank(layout.header[column]);
  if (options.column === undefined) for (const { row } of entries) collect(row, isAccountedFor);
  if (strays.length === 0) return [];

  const listed = new Set(entries.flatMap(({ userName }) => addressesIn(userName)));
  return strays
    .filter(({ address }) => !listed.has(address))
    .map(
      ({ row, column, address }) =>
        `Row ${row} has ${quote(address)} in column ${column + 1}, outside the list of people. Move it into the list or delete it, or give --as-is to pass it over.`,
    );
}

/** A row that someone typed at the end lacks its line ending too, but it has a user name and no id. */
function cutExport({ table, layout, entries }: Roster): string[] {
  const last = entries.at(-1);
  if (!layout.isOwn || !table.isCut || last?.row !== table.rows.length) return [];
  if (last.userName !== '' && last.memberId === undefined) return [];
  const width = layout.header.length;
  const [cells = [], before = []] = [table.rows.at(-1), table.rows.at(-2)];
  const isFlag = (row: string[]): boolean => /^(true|false)$/i.test(row[width - 1] ?? '');
  const end = cells[width - 1] ?? '';
  const lacksFlag =
    /^active$/i.test(layout.header[width - 1] ?? '') &&
    (/^(t|tr|tru|f|fa|fal|fals)$/i.test(end) || (end === '' && last.userName !== '' && isFlag(before)));
  if (cells.length >= width && !lacksFlag) return [];
  return [
    `The file is cut off in row ${last.row}, so people may be missing. Get the whole file, or give ${AS_IS}.`,
  ];
}
