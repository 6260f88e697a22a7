// Breadth-first walks through nested groups. Each level is one batch, and each group is read once.
import { nullIfNotFound } from '../../model/errors.js';
import { memberKey, type Group, type Member, type MemberType } from '../../model/resources.js';
import type { Page } from '../../model/pages.js';
import type { Directory } from '../directory.js';
import { sortedById } from './by-id.js';
import { allMembers } from './members.js';
import { withTypes } from './member-types.js';

export interface DepthPosition {
  depth: number;
  id: string;
}

export interface TransitiveRequest {
  type?: MemberType;
  after?: DepthPosition;
  first: number;
  /** Without a count to give, the walk stops once the page is full. */
  counts: boolean;
}

/** A group, and the chain that leads to it from the root. */
interface Visit {
  group: Group;
  parent?: Visit;
}

/** Ordered by depth, then id, so that the order does not depend on how the directory lists members. */
export async function transitiveMembers(
  directory: Directory,
  root: Group,
  { type, after, first, counts }: TransitiveRequest,
): Promise<Page<Member, DepthPosition>> {
  const seen = new Set([memberKey({ id: root.id, type: 'GROUP' })]);
  const ahead: (DepthPosition & { member: Member })[] = [];
  let total = 0;
  let level: Visit[] = [{ group: root }];

  for (let depth = 0; level.length > 0; depth++) {
    const found = await unseenMembers(directory, level, seen, type);
    for (const { id, member } of sortedById(found)) {
      if (type && member.type !== type) continue;
      total++;
      const isAhead = !after || depth > after.depth || (depth === after.depth && id > after.id);
      if (isAhead && ahead.length <= first) ahead.push({ depth, id, member });
    }
    if (!counts && ahead.length > first) break;
    level = await nextLevel(directory, found);
  }

  return {
    nodes: ahead.slice(0, first).map(({ member }) => member),
    totalCount: counts ? total : null,
    hasNextPage: ahead.length > first,
    hasPreviousPage: after !== undefined,
    positionAfter: (index) => ({ depth: ahead[index]?.depth ?? 0, id: ahead[index]?.id ?? '' }),
  };
}

export async function hasDirectMember(
  directory: Directory,
  group: Group,
  memberId: string,
): Promise<boolean> {
  return (await allMembers(directory, group, memberId)).some(({ id }) => id === memberId);
}

/** A shortest chain from `root` to a group that holds the member. Empty when there is none. */
export async function membershipPath(directory: Directory, root: Group, memberId: string): Promise<Group[]> {
  const seen = new Set([memberKey({ id: root.id, type: 'GROUP' })]);
  let level: Visit[] = [{ group: root }];
  while (level.length > 0) {
    const holder = await findHolder(directory, level, memberId, memberId === root.id);
    if (holder) return chainTo(holder);
    level = await nextLevel(directory, await unseenMembers(directory, level, seen));
  }
  return [];
}

async function findHolder(
  directory: Directory,
  level: Visit[],
  memberId: string,
  isRootId: boolean,
): Promise<Visit | undefined> {
  // As in `transitiveMembers`, a cycle does not make a group its own member.
  const isSought = ({ id, type }: Member): boolean => id === memberId && (!isRootId || type === 'USER');
  const atHand = level.find(({ group }) => group.inline?.members.some(isSought));
  if (atHand) return atHand;
  // One at a time: each of these costs calls, and the first to hold the member spares the rest.
  for (const visit of level) {
    if ((await membersAt(directory, visit, memberId)).some(isSought)) return visit;
  }
  return undefined;
}

interface Sighting {
  /** The member's key. */
  id: string;
  member: Member;
  holder: Visit;
}

async function unseenMembers(
  directory: Directory,
  level: Visit[],
  seen: Set<string>,
  selecting?: MemberType,
): Promise<Sighting[]> {
  const lists = await Promise.all(
    level.map(async (visit) => withTypes(directory, await membersAt(directory, visit), selecting)),
  );
  directory.examine(lists.reduce((sum, list) => sum + list.length, 0));
  const found: Sighting[] = [];
  level.forEach((holder, index) => {
    for (const member of lists[index] ?? []) {
      const id = memberKey(member);
      if (!seen.has(id)) found.push({ id, member, holder });
      seen.add(id);
    }
  });
  return found;
}

async function nextLevel(directory: Directory, found: Sighting[]): Promise<Visit[]> {
  const nested = sortedById(found.filter(({ member }) => member.type === 'GROUP'));
  const groups = await Promise.all(nested.map(({ member }) => directory.groups.load(member.id, true)));
  return groups.flatMap((group, index) => (group ? { group, parent: nested[index]?.holder } : []));
}

/** A nested group that no longer exists has no members. */
async function membersAt(
  directory: Directory,
  { group, parent }: Visit,
  soughtId?: string,
): Promise<Member[]> {
  const members = allMembers(directory, group, soughtId);
  return parent ? ((await members.catch(nullIfNotFound)) ?? []) : members;
}

function chainTo({ group, parent }: Visit): Group[] {
  return parent ? [...chainTo(parent), group] : [group];
}
