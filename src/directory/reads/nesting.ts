// Breadth-first walks through nested groups. Each level is one batch, and each group is read once.
import { nullIfNotFound } from '../../scim/errors.js';
import type { Group, Member, MemberType } from '../../scim/model.js';
import type { Page } from '../../scim/reads/paging.js';
import type { Directory } from '../directory.js';
import { sortedById } from './by-id.js';
import { allMembers } from './member-lists.js';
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
  const seen = new Set([root.id]);
  const ahead: { member: Member; depth: number }[] = [];
  let total = 0;
  let level: Visit[] = [{ group: root }];

  for (let depth = 0; level.length > 0; depth++) {
    const found = await unseenMembers(directory, level, seen, type);
    for (const { member } of sortedById(found)) {
      if (type && member.type !== type) continue;
      total++;
      const isAhead = !after || depth > after.depth || (depth === after.depth && member.id > after.id);
      if (isAhead && ahead.length <= first) ahead.push({ member, depth });
    }
    if (!counts && ahead.length > first) break;
    level = await nextLevel(directory, found);
  }

  return {
    nodes: ahead.slice(0, first).map(({ member }) => member),
    totalCount: counts ? total : null,
    hasNextPage: ahead.length > first,
    hasPreviousPage: after !== undefined,
    positionAfter: (index) => ({ depth: ahead[index]?.depth ?? 0, id: ahead[index]?.member.id ?? '' }),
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
  // As in `transitiveMembers`, a cycle does not make a group its own member.
  if (memberId === root.id) return [];
  const seen = new Set([root.id]);
  let level: Visit[] = [{ group: root }];
  while (level.length > 0) {
    const holder = await findHolder(directory, level, memberId);
    if (holder) return chainTo(holder);
    level = await nextLevel(directory, await unseenMembers(directory, level, seen));
  }
  return [];
}

async function findHolder(
  directory: Directory,
  level: Visit[],
  memberId: string,
): Promise<Visit | undefined> {
  const atHand = level.find(({ group }) => group.inline?.members.some(({ id }) => id === memberId));
  if (atHand) return atHand;
  // One at a time: each of these costs calls, and the first to hold the member spares the rest.
  for (const visit of level) {
    if ((await membersAt(directory, visit, memberId)).some(({ id }) => id === memberId)) return visit;
  }
  return undefined;
}

interface Sighting {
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
      if (!seen.has(member.id)) found.push({ id: member.id, member, holder });
      seen.add(member.id);
    }
  });
  return found;
}

async function nextLevel(directory: Directory, found: Sighting[]): Promise<Visit[]> {
  const nested = sortedById(found.filter(({ member }) => member.type === 'GROUP'));
  const groups = await Promise.all(nested.map(({ id }) => directory.groups.load(id, true)));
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
