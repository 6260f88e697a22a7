// Works out how the store differs from the mirror or an early write, where no feed tells the way between them.
//
// That is so at the first sweep, and after a gap such as a lost Redis. A mirror that starts afresh has no old state
// to hold its first sweep against, so one bad reply can leave a group out of it, or empty one. The invariant is
// the mirror's own: what the store has and the mirror lacks is a removal only once a read by id agrees, and older
// news never replaces newer. A group that fails either test stays as it is, and is tried again after each sweep.
import type { EarlyWrite } from '../mirror/early-writes.js';
import type { Moment } from '../mirror/moment.js';
import { isTimeToYield, runInSteps, type Steps } from '../model/steps.js';
import type { Change } from '../model/changes.js';
import { DirectoryError, rethrowUnlessDirectoryError } from '../model/errors.js';
import { changesBetween, stateOf } from '../model/group-state.js';
import type { RecordedGroup, Recording } from '../model/recording.js';
import { memberKey, type Member } from '../model/resources.js';
import type { ReadSource } from '../model/source.js';
import type { News } from './events.js';

export interface Reconciliation {
  recording: Recording;
  moment: Moment;
  /** Nothing was recorded before. */
  isFirst: boolean;
  lagMs: number;
  openDirectory(): ReadSource;
}

export interface Difference {
  news?: Pick<News, 'group' | 'isUnread' | 'changes' | 'isFirstLook'>;
  /** The store and the mirror will still differ. */
  isBehind: boolean;
}

export async function differenceOf(reconciliation: Reconciliation, groupId: string): Promise<Difference> {
  const { recording, moment, isFirst, lagMs } = reconciliation;
  const held = moment.held.get(groupId);
  const stored = await recording.group(groupId);
  const isLiving = stored !== undefined && stored.deletedAt === undefined;
  if (!held && !isLiving) return { isBehind: false };
  const isUnread = held !== undefined && !held.members;

  const leaving = isLiving && !isUnread ? await storedMembers(recording, groupId) : new Map<string, Member>();
  const joining = await runInSteps(takeOut(leaving, held?.members ?? []));

  const isFirstLook = firstLookAt(stored, isFirst);
  const hasOtherState = !held || !isLiving || changesBetween(stored.state, stateOf(held.group)).length > 0;
  if (!hasOtherState && joining.length + leaving.size === 0 && (isUnread || !isFirstLook))
    return { isBehind: isUnread };
  const readAt = held?.readAt ?? moment.groupsReadAt;
  if (stored && mayBeOlderNews(stored, readAt, lagMs)) return { isBehind: true };

  const missing = leaving.size;
  if (!held || missing > 0) {
    const members = await membersById(reconciliation.openDirectory(), groupId).catch(
      rethrowUnlessDirectoryError,
    );
    if (members instanceof DirectoryError || (!held && members)) return { isBehind: true };
    // A read by id may name no types.
    for (const { id } of members ?? [])
      for (const type of ['USER', 'GROUP'] as const) leaving.delete(memberKey({ id, type }));
  }
  const changes = changesOf(groupId, joining, [...leaving.values()], !held);
  return {
    news: { group: held?.group, isUnread, changes, isFirstLook },
    isBehind: isUnread || leaving.size < missing,
  };
}

/**
 * How the store differs from what one write saw or did. Undefined where that is too little to go by, and the group
 * must wait for the sweep. From `noticedFrom` on, the mirror has known the writes that a read may not show yet.
 */
export async function newsOfEarlyWrite(
  recording: Recording,
  write: EarlyWrite,
  { lagMs, noticedFrom }: { lagMs: number; noticedFrom: number },
): Promise<Difference['news']> {
  const { groupId, isGone } = write;
  const stored = await recording.group(groupId);
  const mayLag = stored && stored.changedAt < noticedFrom && mayBeOlderNews(stored, write.at, lagMs);
  const { group, members }: Partial<EarlyWrite> = mayLag ? {} : write;
  if (!stored || stored.deletedAt !== undefined)
    return group && members && { group, changes: changesOf(groupId, members, [], false) };
  if (stored.membersKnownFrom === undefined) return undefined;

  const present = await storedMembers(recording, groupId);
  const joining = await runInSteps(takeOut(present, members ?? write.added));
  const removedIds = new Set(write.removedIds);
  const leaving = [...present.values()].filter(({ id }) => isGone || members || removedIds.has(id));
  return { group, changes: changesOf(groupId, joining, leaving, isGone) };
}

function mayBeOlderNews({ changedAt, knownFrom }: RecordedGroup, readAt: number, lagMs: number): boolean {
  return changedAt > knownFrom && readAt < changedAt + lagMs;
}

async function storedMembers(recording: Recording, groupId: string): Promise<Map<string, Member>> {
  const members = new Map<string, Member>();
  for await (const some of recording.presentMembers(groupId))
    for (const member of some) members.set(memberKey(member), member);
  return members;
}

/** Never empty. The recorder works out whether any field was updated. */
function changesOf(groupId: string, joining: Member[], leaving: Member[], isGone: boolean): Change[] {
  const change = (kind: Change['kind'], member?: Member): Change => ({ kind, groupId, member });
  const memberChanges = [
    ...joining.map((member) => change('MEMBER_ADDED', member)),
    ...leaving.map((member) => change('MEMBER_REMOVED', member)),
  ];
  return isGone ? [...memberChanges, change('GROUP_DELETED')] : [change('GROUP_UPDATED'), ...memberChanges];
}

function firstLookAt(stored: RecordedGroup | undefined, isFirst: boolean): News['isFirstLook'] {
  if (!stored) return isFirst ? 'group' : undefined;
  return stored.membersKnownFrom ? undefined : 'members';
}

/** Takes `members` out of `stored`, and gives those that it lacked. */
function* takeOut(stored: Map<string, Member>, members: Member[]): Steps<Member[]> {
  const lacked = new Map<string, Member>();
  const seen = new Set<string>();
  for (const [index, member] of members.entries()) {
    if (isTimeToYield(index)) yield;
    const key = memberKey(member);
    if (stored.delete(key)) seen.add(key);
    else if (!seen.has(key)) lacked.set(key, member);
  }
  return [...lacked.values()];
}

/** Null when the source has confirmed that there is no such group. */
async function membersById(source: ReadSource, groupId: string): Promise<Member[] | null> {
  const [group] = await source.groupsByIds([groupId], true);
  if (group instanceof DirectoryError) throw group;
  return group ? source.allMembers(group) : null;
}
