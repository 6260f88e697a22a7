// What the gateway's own writes did while the mirror was not ready, and so had no feed to tell of them.
//
// Redis is lost, and the sweep that rebuilds the mirror takes half an hour. Meanwhile the gateway removes Ann from
// Team, and then deletes Team. From the finished mirror the history would learn only that Team is gone, and a
// restore would bring Ann back. So these writes are kept for the recorder. The invariant: each holds only what
// its write saw or did. A first sweep has nothing to check its lists against, so those are left to reconciling.
import type { Group, Member } from '../model/resources.js';

export interface EarlyWrite {
  groupId: string;
  /** The time of its commit, or just after that of the write before. No two are equal. */
  order: number;
  /** When the group stood like this. */
  at: number;
  group?: Group;
  /** All of them, where the directory showed that. Otherwise `added` and `removedIds` are all that is known. */
  members?: Member[];
  added: Member[];
  removedIds: string[];
  isGone: boolean;
}

/** In members. Writes are recorded within moments, unless the store is away. */
const KEPT_SIZE = 1_000_000;
const SIZE_OF_GROUP = 100;

/** They follow from the journal's entries. A snapshot leaves them out. */
export class EarlyWrites {
  private readonly writes: EarlyWrite[] = [];
  private size = 0;
  /** Of the first write, even when that is no longer kept. */
  firstAt?: number;

  get lastOrder(): number {
    return this.writes.at(-1)?.order ?? 0;
  }

  add(write: EarlyWrite): void {
    this.firstAt ??= write.at;
    this.writes.push({ ...write, order: Math.max(write.order, this.lastOrder + 1) });
    this.size += sizeOf(write);
    while (this.size > KEPT_SIZE && this.writes.length > 1)
      this.size -= sizeOf(this.writes.shift() as EarlyWrite);
  }

  firstAfter(order = 0): EarlyWrite | undefined {
    return this.writes[this.writes.findLastIndex((write) => write.order <= order) + 1];
  }
}

function sizeOf({ members = [], added, removedIds }: EarlyWrite): number {
  return SIZE_OF_GROUP + members.length + added.length + removedIds.length;
}
