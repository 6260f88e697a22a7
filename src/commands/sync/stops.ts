// Holds the doubts about a file against its plan, and keeps those that would change it.
import type { Directory } from '../../directory/directory.js';
import { groupsThatMayBeNamed } from '../../directory/reads/listings.js';
import { addressesIn, loosely, quote } from './cells.js';
import type { Doubt } from './doubts.js';
import { describeColumn } from './layout.js';
import type { Person } from './people.js';
import type { GroupPlan } from './plan.js';
import { describeRows } from './reading.js';
import { firstFew, type Entry, type Roster } from './roster.js';
import type { Scope } from './targets.js';
import { headsOutsiders, without, withoutAsides } from './words.js';

/** What a row does to its group. */
export interface Effect {
  /** The same for all rows about one person in one group. */
  key: string;
  isChange: boolean;
}

export interface Outcome {
  groups: GroupPlan[];
  /** Whether leaving a member out of the file would remove them. */
  removesOthers: boolean;
  effectOf(entry: Entry): Effect | undefined;
}

export async function stopsFor(directory: Directory, scope: Scope, outcome: Outcome): Promise<string[]> {
  const live = thoseThatMatter(scope.doubts, scope.roster, outcome).map(({ doubt }) => doubt);
  const holding = await thoseThatHold(directory, live, scope);
  return [
    ...firstFew(
      thoseThatMatter(holding, scope.roster, outcome).map(({ doubt, rows }) =>
        doubt.message(describeRows(rows)),
      ),
    ),
    ...firstFew(leaversInTitles(scope.roster, outcome)),
    ...firstFew(leaversInOtherColumns(scope.roster, outcome)),
  ];
}

/** The doubts that matter, each with the rows where it does. */
function thoseThatMatter(
  doubts: Doubt[],
  roster: Roster,
  outcome: Outcome,
): { doubt: Doubt; rows: number[] }[] {
  if (doubts.length === 0) return [];
  const leavers = outcome.groups.flatMap(({ remove }) => remove);
  const leaving = new Set(leavers.flatMap(({ id, userName }) => [id, loosely(userName ?? id)]));
  const isChanged = outcome.groups.some(({ add, remove }) => add.length + remove.length > 0);
  const doubted = new Set(
    doubts.flatMap(({ touches, entries }) => (touches === 'rows' || touches === 'additions' ? entries : [])),
  );
  // A person who is also in a row that no one doubts is meant either way.
  const firm = new Set<string | undefined>();
  if (doubted.size > 0)
    for (const entry of roster.entries) if (!doubted.has(entry)) firm.add(outcome.effectOf(entry)?.key);

  const matters = (touches: Doubt['touches'], entry: Entry): boolean => {
    if (touches === 'unused')
      return [entry.memberId ?? '', loosely(entry.userName), ...addressesIn(entry.userName)].some((name) =>
        leaving.has(name),
      );
    const effect = outcome.effectOf(entry);
    if (!effect || (touches !== 'contrary' && firm.has(effect.key))) return false;
    return effect.isChange || (touches !== 'additions' && outcome.removesOthers);
  };
  return doubts.flatMap((doubt) => {
    const { touches, entries } = doubt;
    if (touches === 'changes') return isChanged ? { doubt, rows: [] } : [];
    if (touches === 'removals')
      return leavers.length >= (doubt.fewestRemovals ?? 1) ? { doubt, rows: [] } : [];
    const rows = entries.filter((entry) => matters(touches, entry)).map(({ row }) => row);
    return rows.length > 0 ? { doubt, rows } : [];
  });
}

/** Where all of a column must be groups, its first value is tried alone, which settles an ordinary column. */
async function thoseThatHold(directory: Directory, doubts: Doubt[], { targets }: Scope): Promise<Doubt[]> {
  const ours = new Set(targets.map(({ group }) => group.id));
  const asked = new Set<string>();
  const found = new Set<string>();
  const ask = async (names: string[]): Promise<void> => {
    const fresh = [...new Set(names.map((name) => name.trim()))].filter((name) => name && !asked.has(name));
    for (const name of fresh) asked.add(name);
    for (const { id, displayName } of await groupsThatMayBeNamed(directory, fresh))
      if (!ours.has(id)) found.add(loosely(displayName));
  };
  const isGroup = (name = ''): boolean => found.has(loosely(name));
  const conditions = doubts.flatMap(({ onlyIf }) => onlyIf ?? []);
  await ask(conditions.flatMap(({ groups, names }) => (groups === 'all' ? names.slice(0, 1) : names)));
  await ask(conditions.flatMap(({ groups, names }) => (groups === 'all' && isGroup(names[0]) ? names : [])));
  return doubts.filter(({ onlyIf }) => {
    if (!onlyIf) return true;
    if (onlyIf.groups === 'all') return onlyIf.names.every(isGroup);
    return onlyIf.names.some(isGroup) === (onlyIf.groups === 'some');
  });
}

/** A second column of addresses may list members too, unless it is one of managers or the like. */
function leaversInOtherColumns(roster: Roster, { groups, removesOthers }: Outcome): string[] {
  const { table, layout, entries, options } = roster;
  if (options.asIs || options.column !== undefined || layout.isOwn || !removesOthers) return [];
  // In a file about several groups, someone may be named beside one and be leaving another.
  if (groups.length > 1) return [];
  const leavers = new Set(
    groups.flatMap(({ remove }) => remove.map(({ userName }) => loosely(userName ?? ''))),
  );
  if (leavers.size === 0) return [];
  const known = [layout.person, layout.alias, layout.groupName];
  const columns = layout.header.flatMap((heading, at) =>
    known.includes(at) || headsOutsiders(heading) ? [] : at,
  );
  const stops: string[] = [];
  for (const column of columns)
    for (const { row } of entries) {
      const cell = table.rows[row - 1]?.[column] ?? '';
      for (const address of addressesIn(cell))
        if (leavers.has(address) && !isAside(cell, address) && leavers.delete(address))
          stops.push(
            `Row ${row} has ${quote(address)} in ${describeColumn(layout.header, column)}, and that person would be removed. Put them in the list, or give --column to read one column alone.`,
          );
    }
  return stops;
}

/** As in "replaces bo@example.com, who left". */
function isAside(cell: string, address: string): boolean {
  return loosely(cell).slice(0, 300).includes(address) && !withoutAsides(cell).includes(address);
}

/** A row is no title if it names someone who would be removed for not being in the file. */
function leaversInTitles({ headings, table, options }: Roster, { groups, removesOthers }: Outcome): string[] {
  const titles = headings.filter(({ kind }) => kind === 'title' || kind === 'heading');
  if (options.asIs || !removesOthers || titles.length === 0) return [];
  const bare = (text: string): string => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
  const leavers = new Map<string, Person>();
  for (const person of groups.flatMap(({ remove }) => remove)) {
    const userName = person.userName ?? '';
    const name = person.name ?? '';
    for (const form of [userName, userName.replace(/@.*/, ''), name, name.split(' ').reverse().join(' ')])
      if (bare(form)) leavers.set(bare(form), person);
  }
  return titles.flatMap(({ row, text }) => {
    const isGroupsName = groups.some(({ group }) => without(text, group.displayName) === '');
    // A name may have a remark after it: "Bo Chen (new address to follow)".
    const openings = [2, 3, 4].map((count) => text.split(/[\s(]+/, count).join(' '));
    const forms = isGroupsName
      ? []
      : [text, ...openings, ...(table.rows[row - 1] ?? []), ...addressesIn(text)];
    const person = forms.map((form) => leavers.get(bare(form))).find(Boolean);
    if (!person) return [];
    return `Row ${row}, ${quote(text)}, was read as a title, but may mean ${person.userName ?? person.id}, who would be removed. Put their address in the list, or give --as-is to pass the row over.`;
  });
}
