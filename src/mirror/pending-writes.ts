// What the mirror remembers of the gateway's own writes, until reads can be trusted to show them.
//
// Directories lag. The gateway removes Ann at 0 s, and a sweep at 1 s still lists her: believing it would
// restore her. So a write leaves a PendingWrite on its group, which expects reads to lack Ann until the lag is
// over. Its state says how well the mirror knows the group meanwhile:
//
//   trusted     The mirror holds what the write did, and serves it.
//   needsRead   It serves the group, but some detail, such as `meta`, must be read once the lag is over.
//   inDoubt     It does not know what became of the group, which is read live.
//
// The invariant: writes only ever lower trust. Only a read restores it, and from `inDoubt` only one that began
// at or after `doubtUntil`. A write may be under way (`writing`) in any state. Nothing outside this file changes
// a PendingWrite, and nothing here reads a clock, so all replicas agree.
import type { Change } from '../model/changes.js';
import { idsOf } from '../model/lists.js';
import { SEARCH_LAG_MS } from '../model/source.js';
import type { WriteEnd } from './commits.js';

type State = 'trusted' | 'needsRead' | 'inDoubt';

/** For each thing that can happen to a group, the state that each state leads to. */
const NEXT = {
  writeBegan: { trusted: 'trusted', needsRead: 'needsRead', inDoubt: 'inDoubt' },
  outcomeKnown: { trusted: 'trusted', needsRead: 'needsRead', inDoubt: 'inDoubt' },
  outcomePartlyKnown: { trusted: 'needsRead', needsRead: 'needsRead', inDoubt: 'inDoubt' },
  outcomeUnknown: { trusted: 'inDoubt', needsRead: 'inDoubt', inDoubt: 'inDoubt' },
  childDeleted: { trusted: 'inDoubt', needsRead: 'inDoubt', inDoubt: 'inDoubt' },
  read: { trusted: 'trusted', needsRead: 'trusted', inDoubt: 'trusted' },
} as const satisfies Record<string, Record<State, State>>;

type Event = keyof typeof NEXT;

/** Until that time, a read must show this of a member to be believed. */
export interface Expectation {
  id: string;
  isMember: boolean;
  until: number;
}

interface PendingWrite {
  state: State;
  /** Set exactly while `inDoubt`. */
  doubtUntil?: number;
  /** `until`: when a writer that has not been heard of again must be over. */
  writing?: { replica: string; since: number; until: number };
  /** The `sequence` and the time of the last commit that touched the group. */
  sequence: number;
  at: number;
  /** Until then, reads may not show the last write. The rest is what they should show. */
  lagUntil: number;
  expected: Expectation[];
  changedFields?: boolean;
  lastModified?: string;
  isGone?: boolean;
}

/** As in the snapshots of `mirror:v1`, where the state follows from `doubtUntil` and `needsRead`. */
export type StoredWrite = Omit<PendingWrite, 'state'> & { needsRead?: boolean };

export class PendingWrites {
  private readonly byGroup = new Map<string, PendingWrite>();

  /** `sequence` gives that of the commit which is being applied. */
  constructor(private readonly sequence: () => number) {}

  get(id: string): Readonly<PendingWrite> | undefined {
    return this.byGroup.get(id);
  }

  get ids(): string[] {
    return [...this.byGroup.keys()];
  }

  /** A write is under way, or its outcome is unknown. */
  isUnsettled(id: string): boolean {
    const pending = this.get(id);
    return pending?.state === 'inDoubt' || pending?.writing !== undefined;
  }

  /** From when a read of the group is wanted, and would help. */
  readDueAt(id: string): number {
    const { state, writing, doubtUntil, lagUntil = 0 } = this.get(id) ?? {};
    return writing?.until ?? doubtUntil ?? (state === 'needsRead' ? lagUntil : Infinity);
  }

  /**
   * A write's reply can lag like any read. It does if it shows someone whom this write did not name otherwise
   * than an earlier write left them. Gives all that earlier writes expect in that case, and else nothing.
   */
  missedByReply({ id, members, added = [], removed = [], isRewrite }: WriteEnd, at: number): Expectation[] {
    const { expected } = this.touchedAt(id, at);
    if (!members || isRewrite || expected.length === 0) return [];
    const [shown, named] = [new Set(idsOf(members)), new Set([...idsOf(added), ...removed])];
    return expected.some((one) => !named.has(one.id) && shown.has(one.id) !== one.isMember) ? expected : [];
  }

  writeBegan(id: string, { at, replica, until }: { at: number; replica: string; until: number }): void {
    const pending = this.touchedAt(id, at);
    // Writes take turns, so an earlier one that never ended died with its process.
    const event = pending.writing ? 'outcomeUnknown' : 'writeBegan';
    this.move(id, event, { ...pending, writing: { replica, since: at, until } });
  }

  writeEnded(
    write: WriteEnd,
    { at, lagUntil, foundAt }: Times & { foundAt?: number },
    applied: Applied,
  ): void {
    const { id, group, isGone } = write;
    const before = this.touchedAt(id, at);
    const changedIds = (kind: Change['kind']): string[] =>
      applied.changes.flatMap((change) => (change.kind === kind && change.member?.id) || []);
    const added = [...idsOf(write.added ?? []), ...changedIds('MEMBER_ADDED')];
    const removed = isGone ? [] : [...(write.removed ?? []), ...changedIds('MEMBER_REMOVED')];
    const after = {
      ...expecting(before, added, removed, lagUntil),
      writing: foundAt === undefined ? undefined : before.writing,
      isGone: isGone ?? (before.isGone && !group),
      changedFields: before.changedFields || applied.changes.some(({ kind }) => kind === 'GROUP_UPDATED'),
      lastModified: group?.meta.lastModified ?? (namesMembers(write) ? undefined : before.lastModified),
    };
    this.move(id, outcomeOf(write, applied), after, write.isUncertain ? lagUntil : at);
  }

  /** Directories differ in whether a deleted group stays in those that held it, so they are asked. */
  childDeleted(id: string, childId: string, { at, lagUntil }: Times): void {
    this.move(id, 'childDeleted', expecting(this.touchedAt(id, at), [], [childId], lagUntil));
  }

  /** Kept for a while, since a search that lags may still list the group. */
  readAsGone(id: string, at: number): void {
    const sequence = this.sequence();
    this.byGroup.set(id, { state: 'trusted', sequence, at, lagUntil: 0, expected: [], isGone: true });
  }

  /** A read that was believed is later news of these members than any write before it. */
  readAsChanged(id: string, changes: Change[]): void {
    const pending = this.get(id);
    if (!pending?.expected.length) return;
    const changedIds = new Set(changes.map(({ member }) => member?.id));
    this.byGroup.set(id, { ...pending, expected: pending.expected.filter((one) => !changedIds.has(one.id)) });
  }

  /** For every read that was believed, whether or not it changed anything. */
  read(id: string, startedAt: number, isHeld: boolean): void {
    const pending = this.get(id);
    if (!pending || startedAt < (pending.doubtUntil ?? 0)) return;
    if (startedAt > Math.max(pending.at + SEARCH_LAG_MS, pending.lagUntil)) this.byGroup.delete(id);
    else this.move(id, 'read', { ...pending, writing: undefined, isGone: pending.isGone && !isHeld });
  }

  stored(): [string, StoredWrite][] {
    return [...this.byGroup].map(([id, { state, ...rest }]) => [
      id,
      { ...rest, needsRead: state === 'needsRead' },
    ]);
  }

  restore(id: string, { needsRead, ...rest }: StoredWrite): void {
    const state = rest.doubtUntil !== undefined ? 'inDoubt' : needsRead ? 'needsRead' : 'trusted';
    this.byGroup.set(id, { ...rest, state });
  }

  private move(id: string, event: Event, pending: PendingWrite, doubtEndsAt = pending.at): void {
    const state = NEXT[event][pending.state];
    const doubtUntil = state === 'inDoubt' ? Math.max(pending.doubtUntil ?? 0, doubtEndsAt) : undefined;
    this.byGroup.set(id, { ...pending, state, doubtUntil });
  }

  /** A copy for a commit to build on. What earlier writes expect of reads lapses with their lag. */
  private touchedAt(id: string, at: number): PendingWrite {
    const old = this.get(id);
    const { lagUntil = 0, changedFields, expected = [] } = old && at < old.lagUntil ? old : {};
    const lasting = { lagUntil, changedFields, expected: expected.filter(({ until }) => at < until) };
    return { state: 'trusted', ...old, ...lasting, sequence: this.sequence(), at };
  }
}

type Times = Pick<PendingWrite, 'at' | 'lagUntil'>;

/** What the mirror made of a write. */
interface Applied {
  changes: Change[];
  isHeld: boolean;
  /** The reply lagged, or did not show the members that its version describes. */
  isBehind: boolean;
}

function outcomeOf(write: WriteEnd, { isHeld, isBehind }: Applied): Event {
  const foundNoGroupToChange = !isHeld && (namesMembers(write) || write.group !== undefined);
  if (write.isUncertain || foundNoGroupToChange) return 'outcomeUnknown';
  const leftMetaBehind = namesMembers(write) && !write.group;
  return write.needsRead || isBehind || leftMetaBehind ? 'outcomePartlyKnown' : 'outcomeKnown';
}

function namesMembers({ added = [], removed = [] }: WriteEnd): boolean {
  return added.length + removed.length > 0;
}

function expecting(pending: PendingWrite, added: string[], removed: string[], until: number): PendingWrite {
  const expected = new Map(pending.expected.map((expectation) => [expectation.id, expectation]));
  for (const id of added) expected.set(id, { id, isMember: true, until });
  for (const id of removed) expected.set(id, { id, isMember: false, until });
  return { ...pending, lagUntil: until, expected: [...expected.values()] };
}
