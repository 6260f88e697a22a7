// Works out what a sync would change.
import type { Directory } from '../../directory/directory.js';
import { groupsThatMayBeNamed, peopleByIds } from '../../directory/reads/listings.js';
import { allMembers, membersOfType } from '../../directory/reads/members.js';
import { noSuchGroup } from '../../model/errors.js';
import { idsOf } from '../../model/lists.js';
import type { Group, Member } from '../../model/resources.js';
import type { Job } from '../job.js';
import { loosely } from './cells.js';
import { lookUpPeople, personOf, type Identify, type Person } from './people.js';
import { describeReading } from './reading.js';
import { firstFew, type Entry, type Roster } from './roster.js';
import { stopsFor, type Effect } from './stops.js';
import type { Scope, Target } from './targets.js';
import { namesInTitle } from './words.js';

export type { Person };

export interface GroupPlan {
  group: Group;
  add: Person[];
  remove: Person[];
  /** How many of its people stay. */
  unchanged: number;
}

export interface Unknown {
  row: number;
  value: string;
  message: string;
}

export interface Plan {
  groups: GroupPlan[];
  unknown: Unknown[];
  /** What was read: the sheet, the columns, the rows used and the rows passed over. */
  reading: string[];
  /** Each names a place in the file and what settles it. With any, nothing may be written. */
  stops: string[];
  isChangeList: boolean;
}

/** What the rows of all groups come to, besides changes. */
interface Findings {
  used: number[];
  unknown: Unknown[];
  /** Rows that name two people. */
  ambiguous: number[];
  conflicts: string[];
  /** By row. Kept only where there are doubts to weigh. */
  effects?: Effect[];
}

interface Rules {
  identify: Identify;
  addOnly: boolean;
  removesOthers: boolean;
}

export async function makePlan(job: Job, scope: Scope, addOnly: boolean, skipUnknown = false): Promise<Plan> {
  const { directory } = job;
  const { roster, targets } = scope;
  job.showStep('Reading members');
  const lists = await Promise.all(targets.map(({ group }) => peopleIn(directory, group.id)));
  job.showStep('Finding people');
  const entries = targets.flatMap((target) => target.entries);
  const identify = await lookUpPeople(directory, roster, entries, skipUnknown);

  const removesOthers = !addOnly && !roster.isChangeList;
  const needsEffects = scope.doubts.some(({ touches }) => touches !== 'changes' && touches !== 'removals');
  const findings: Findings = {
    used: [],
    unknown: [],
    ambiguous: [],
    conflicts: [],
    effects: needsEffects ? [] : undefined,
  };
  const drafts = targets.map((target, index) =>
    draftFor(target, lists[index] ?? [], { identify, addOnly, removesOthers }, findings),
  );
  const leavers = await peopleByIds(
    directory,
    drafts.flatMap(({ remove }) => idsOf(remove)),
  );
  const describe = ({ id, display }: Member): Person =>
    personOf(leavers.get(id) ?? { id, displayName: display });
  const groups = drafts.map((draft) => ({ ...draft, remove: draft.remove.map(describe) }));

  const effectOf = ({ row }: Entry): Effect | undefined => findings.effects?.[row];
  const doubted = await stopsFor(directory, scope, { groups, removesOthers, effectOf });
  const unknown = await withoutGroupHeadings(directory, roster, findings.unknown);
  const unknownRows = [...unknown.map(({ row }) => row), ...findings.ambiguous];
  return {
    groups,
    unknown: unknown.sort((left, right) => left.row - right.row),
    reading: describeReading(scope, findings.used, unknownRows),
    stops: [...roster.stops, ...firstFew(findings.conflicts), ...doubted],
    isChangeList: roster.isChangeList,
  };
}

function draftFor(
  { group, entries }: Target,
  current: Member[],
  { identify, addOnly, removesOthers }: Rules,
  { used, unknown, ambiguous, conflicts, effects }: Findings,
): Omit<GroupPlan, 'remove'> & { remove: Member[] } {
  const currentIds = new Set(idsOf(current));
  const firstRows = new Map<string, Entry>();
  const add: Person[] = [];
  for (const entry of entries) {
    if (!entry.isPerson) continue;
    const { row, action } = entry;
    const person = identify(entry, currentIds);
    if ('conflict' in person) {
      conflicts.push(`Row ${row}: ${person.conflict}`);
      ambiguous.push(row);
    } else if ('unknown' in person) {
      const value = entry.userName || (entry.memberId ?? '');
      const isIgnored = entry.isDoubtful || (addOnly && action === 'remove');
      if (!isIgnored) unknown.push({ row, value, message: person.unknown });
    } else {
      used.push(row);
      const isMember = currentIds.has(person.id);
      const isChange = action === 'remove' ? isMember && !addOnly : !isMember;
      if (effects) effects[row] = { key: `${group.id}\n${person.id}`, isChange };
      const label = (): string => person.userName ?? person.id;
      const first = firstRows.get(person.id);
      if (!first) firstRows.set(person.id, entry);
      if (first && (first.action === 'remove') !== (action === 'remove'))
        conflicts.push(
          `Rows ${first.row} and ${row} disagree on whether ${label()} is to be removed. Delete one of them.`,
        );
      else if (!first && isChange && action === 'keep')
        conflicts.push(
          `Row ${row} says neither add nor remove, and ${label()} is not a member. Write which in the column "Action".`,
        );
      else if (!first && isChange && action !== 'remove') add.push(person);
    }
  }
  const remove = current.filter(({ id }) => {
    const entry = firstRows.get(id);
    return entry ? entry.action === 'remove' && !addOnly : removesOthers;
  });
  return { group, add, remove, unchanged: current.length - remove.length };
}

/** A line that is no person's name but a group's is a heading. */
async function withoutGroupHeadings(
  directory: Directory,
  { headings }: Roster,
  unknown: Unknown[],
): Promise<Unknown[]> {
  const rows = new Set(unknown.map(({ row }) => row));
  const lines = headings
    .filter(({ kind, row }) => kind === 'line' && rows.has(row))
    .map(({ row, text }) => ({ row, names: namesInTitle(text) }));
  const groups = await groupsThatMayBeNamed(
    directory,
    lines.flatMap(({ names }) => names),
  );
  const known = new Set(groups.map(({ displayName }) => loosely(displayName)));
  for (const { row, names } of lines) if (names.some((name) => known.has(loosely(name)))) rows.delete(row);
  return unknown.filter(({ row }) => rows.has(row));
}

export async function peopleIn(directory: Directory, groupId: string): Promise<Member[]> {
  const group = await directory.groups.load(groupId, true);
  if (!group) throw noSuchGroup();
  return membersOfType(directory, await allMembers(directory, group), 'USER');
}
