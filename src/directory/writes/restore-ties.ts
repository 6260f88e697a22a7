// Which places in other groups a deletion took away, as opposed to those that someone had ended before it.
//
// History shows two things apart: Team left Parent, and Team was deleted. A directory that cascades does both at
// once, but a poll may see the first minutes before a sweep finds the second, so their order says nothing. What
// counts is the last time that Team was seen alive. If it had left Parent by then, someone took it out. So did
// someone who removed it through the gateway before it was found gone. Any other tie stood to the end.
//
// Both groups may have been deleted and restored, more than once and in either order. So a tie is between two
// lines of groups, the latest tie between two lines is the one that counts, and whichever group is restored last
// puts it back. Each stores its new id before it looks, so of two at once, at least one sees the other.
import { expiryKey, type Expiries } from '../../model/expiries.js';
import type { GroupRecord, Past } from '../../model/history.js';
import type { Leavers } from '../../model/leavers.js';
import type { Restoration, Restorations, Tie } from '../../model/restorations.js';
import { distinct } from './restore-plan.js';

/** Each restored group in a line with those that it stands in for. */
export class Lines {
  constructor(readonly restorations: Map<string, Restoration>) {}

  /** The id that this group goes by now. */
  readonly standIn = (groupId: string): string => {
    const line = new Set([groupId]);
    for (const id of line) line.add(this.restorations.get(id)?.newGroupId ?? id);
    return [...line].at(-1) as string;
  };

  /** The group that stood for this one at that time: itself, or one that it was restored from. */
  async recordAt(past: Past, record: GroupRecord, time: number): Promise<GroupRecord> {
    if (time >= record.knownFrom) return record;
    const line = [...(await past.groups(this.of(record.id))).values()];
    const oldestFirst = line.toSorted((left, right) => left.knownFrom - right.knownFrom);
    return oldestFirst.findLast(({ knownFrom }) => knownFrom <= time) ?? oldestFirst[0] ?? record;
  }

  of(groupId: string): string[] {
    const ids = new Set([groupId, this.standIn(groupId), ...this.restorations.keys()]);
    return [...ids].filter((id) => this.standIn(id) === this.standIn(groupId));
  }
}

export interface Memory {
  past: Past;
  restorations: Restorations;
  expiries: Expiries;
  leavers: Leavers;
}

/** `expiresAt`: the end that the nested group's membership had. */
export type BrokenTie = Tie & { expiresAt?: number };

/** The ties with this group's line at that end which only a deletion has broken, under the ids of their time. */
export async function brokenTies(
  memory: Memory,
  lines: Lines,
  end: 'holder' | 'held',
  groupId: string,
): Promise<BrokenTie[]> {
  const { standIn } = lines;
  const ties = await memory.restorations.ties(end, lines.of(groupId));
  const latest = distinct(
    ties.toSorted((left, right) => left.from - right.from),
    ({ holderId, heldId, delegate }) =>
      JSON.stringify([standIn(holderId), standIn(heldId), delegate && [delegate.role]]),
  );
  const broken: BrokenTie[] = [];
  for (const tie of latest) {
    const { holderId, heldId, endedAt = Infinity, endedBy } = tie;
    if (heldId !== groupId && standIn(heldId) === heldId) continue;
    const { lastSeenAt, foundGoneAt, requestIds } = await deletionOf(memory, heldId);
    const wasAskedFor = endedBy !== undefined && !requestIds.includes(endedBy);
    const wasTakenOut = endedAt <= lastSeenAt || (wasAskedFor && endedAt < foundGoneAt);
    // A holder that was made anew while the other lived has had its say.
    const { newGroupId, beganAt = Infinity } = lines.restorations.get(holderId) ?? {};
    if (wasTakenOut || (newGroupId && beganAt < lastSeenAt)) continue;
    const ends = tie.delegate ? undefined : await memory.expiries.endsAt(holderId, tie.from, [heldId]);
    const expiresAt = ends?.get(expiryKey(heldId));
    if ((expiresAt ?? Infinity) > Date.now()) broken.push({ ...tie, expiresAt });
  }
  return broken;
}

/** The directory may have lost a group that no sweep has missed yet. */
async function deletionOf(
  { past, restorations }: Memory,
  groupId: string,
): Promise<{ lastSeenAt: number; foundGoneAt: number; requestIds: (string | undefined)[] }> {
  const heldAt = restorations.lastSeenAt(groupId);
  const [last] = (await past.events({ groupId, first: 1 })).nodes;
  if (last?.kind === 'GROUP_DELETED')
    return { lastSeenAt: last.notBefore, foundGoneAt: last.at, requestIds: [last.requestId] };
  return {
    lastSeenAt: heldAt ?? Date.now(),
    foundGoneAt: Infinity,
    requestIds: await restorations.requestsToDelete(groupId),
  };
}
