// Works out how the store differs from the mirror, where the feed cannot tell the way from one to the other.
//
// That is so at the first sweep, and after a gap such as a lost Redis. A mirror that starts afresh has no old state
// to hold its first sweep against, so one bad reply can leave a group out of it, or empty one. The invariant is
// the mirror's own: what the store has and the mirror lacks is a removal only once a read by id agrees, and older
// news never replaces newer. A group that fails either test stays as it is, and is tried again after each sweep.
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

  const leaving = new Map<string, Member>();
  if (isLiving && !isUnread)
    for await (const some of recording.presentMembers(groupId))
      for (const member of some) leaving.set(memberKey(member), member);
  const joining = await runInSteps(takeOut(leaving, held?.members ?? []));

  const isFirstLook = firstLookAt(stored, isFirst);
  const hasOtherState = !held || !isLiving || changesBetween(stored.state, stateOf(held.group)).length > 0;
  if (!hasOtherState && joining.length + leaving.size === 0 && (isUnread || !isFirstLook))
    return { isBehind: isUnread };
  const readAt = held?.readAt ?? moment.groupsReadAt;
  const mayBeOlderNews = stored && stored.changedAt > stored.knownFrom && readAt < stored.changedAt + lagMs;
  if (mayBeOlderNews) return { isBehind: true };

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
  const change = (kind: Change['kind'], member?: Member): Change => ({ kind, groupId, member });
  const memberChanges = [
    ...joining.map((member) => change('MEMBER_ADDED', member)),
    ...[...leaving.values()].map((member) => change('MEMBER_REMOVED', member)),
  ];
  const changes = held
    ? [change('GROUP_UPDATED'), ...memberChanges]
    : [...memberChanges, change('GROUP_DELETED')];
  return {
    news: { group: held?.group, isUnread, changes, isFirstLook },
    isBehind: isUnread || leaving.size < missing,
  };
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
