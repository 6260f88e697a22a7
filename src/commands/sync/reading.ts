// Says what was read, so that a wrong reading shows before its plan does.
import { quote } from './cells.js';
import { describeColumn } from './layout.js';
import type { Entry } from './roster.js';
import type { Scope } from './targets.js';

const MOST_RANGES = 8;

/** As "Rows 2-4, 9". */
export function describeRows(rows: number[]): string {
  const ranges: [number, number][] = [];
  for (const row of rows.toSorted((left, right) => left - right)) {
    const last = ranges.at(-1);
    if (last && row <= last[1] + 1) last[1] = row;
    else ranges.push([row, row]);
  }
  const shown = ranges.slice(0, MOST_RANGES).map(([from, to]) => (from === to ? from : `${from}-${to}`));
  return `${rows.length === 1 ? 'Row' : 'Rows'} ${shown.join(', ')}${ranges.length > MOST_RANGES ? ' and more' : ''}`;
}

/** `used` has the rows that gave a person, and `unknown` those that should have. */
export function describeReading({ roster, targets }: Scope, used: number[], unknown: number[]): string[] {
  const { table, layout, headings } = roster;
  const listKind = layout.isOwn ? 'an export' : 'a list of members';
  const kind = roster.isChangeList ? 'a change list' : listKind;
  const source = table.sheet === undefined ? 'the file' : `the sheet ${quote(table.sheet)}`;
  const roles = {
    people: layout.person,
    'their other names': layout.alias,
    ids: layout.isOwn ? layout.memberId : -1,
    groups: layout.groupId >= 0 ? layout.groupId : layout.groupName,
    actions: roster.isChangeList ? layout.action : -1,
  };
  const columns = Object.entries(roles)
    .filter(([, column]) => column >= 0)
    .map(([role, column]) => {
      const name = describeColumn(
        layout.header.length > 1 || layout.isHeaderCertain ? layout.header : [],
        column,
      );
      return `${role} in ${name}${table.hiddenColumns.includes(column) ? ', which is hidden' : ''}`;
    });

  // Each row is reported once, under the first reason that fits it.
  const isTold = new Uint8Array(table.rows.length + 1);
  for (const row of used) isTold[row] = 1;
  const takeUntold = (rows: number[]): number[] => {
    const untold = [...new Set(rows)].filter((row) => !isTold[row]);
    for (const row of untold) isTold[row] = 1;
    return untold;
  };
  const rowsOf = (items: Pick<Entry, 'row'>[]): number[] => items.map(({ row }) => row);
  const reasons: [string, number[]][] = [
    ['no known person', unknown],
    ['header', [...(layout.isHeaderCertain ? [layout.headerIndex + 1] : []), ...roster.repeatedHeaders]],
    ['comment', rowsOf(headings.filter(({ kind }) => kind === 'comment'))],
    ['title, heading or note', rowsOf(headings)],
    ['not a person', targets.flatMap(({ entries }) => rowsOf(entries.filter(({ row }) => !isTold[row])))],
    ['for another group', rowsOf(roster.entries.filter(({ row }) => !isTold[row]))],
  ];
  const passed = reasons.flatMap(([reason, all]) => {
    const rows = takeUntold(all);
    return rows.length > 0 ? `${describeRows(rows).toLowerCase()} (${reason})` : [];
  });
  return [
    `Read ${source} as ${kind}: ${columns.join('; ')}.`,
    used.length > 0 ? `Used ${used.length}: ${describeRows(used).toLowerCase()}.` : 'Used no row.',
    ...(passed.length > 0 ? [`Passed over: ${passed.join('; ')}.`] : []),
    ...(table.otherSheets.length > 0 ? [`Sheets not read: ${table.otherSheets.map(quote).join(', ')}.`] : []),
  ];
}
