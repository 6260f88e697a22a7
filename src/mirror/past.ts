// Who held whom just before an earlier batch of the feed: today's memberships, with the changes since undone.
//
// Commits land while a long batch is worked out. If Ann leaves Inner meanwhile, today's memberships lack her, and
// only that newer batch tells that she was there. The invariant: right after `catchUp`, every change that today's
// memberships show has been noted, so an answer about the past is the same whenever it is asked for.
import { expiredFeedCursor, type Change } from '../model/changes.js';
import { memberKey, type Member } from '../model/resources.js';
import { isTimeToYield, type Steps } from '../model/steps.js';
import type { Feed } from './feed.js';
import type { MirrorState } from './state.js';

/** A change, linked to the one before it of the same member and to that of the same group. */
interface Note {
  change: Change;
  batch: number;
  earlierOfMember?: Note;
  earlierOfGroup?: Note;
}

const pasts = new WeakMap<Feed, Past>();

/** One that reaches back to this batch. All followers share it, until the feed drops the batch that it began with. */
export function pastSince(state: MirrorState, feed: Feed, batch: number): Past {
  const known = pasts.get(feed);
  if (known && known.firstBatch <= batch && known.firstBatch > feed.number) return known;
  const past = new Past(state, feed, batch);
  pasts.set(feed, past);
  return past;
}

export class Past {
  private readonly latestOfMember = new Map<string, Note>();
  private readonly latestOfGroup = new Map<string, Note>();
  /** The first change that is not noted yet. Any of those who share this may be the one to note it. */
  private readonly next: { batch: number; index: number };

  constructor(
    private readonly state: MirrorState,
    private readonly feed: Feed,
    readonly firstBatch: number,
  ) {
    this.next = { batch: firstBatch, index: 0 };
  }

  /** Due after every break. Its steps must not be taken while a commit is half applied. */
  *catchUp(): Steps {
    const { state, feed, next } = this;
    for (let count = 0; ; count++) {
      if (isTimeToYield(count)) yield;
      if (state.feed !== feed || next.batch <= feed.number) throw expiredFeedCursor();
      const batch = feed.batches[next.batch - feed.number - 1];
      if (!batch) return;
      const change = batch.changes[next.index++];
      if (change) this.note(change, next.batch);
      else [next.batch, next.index] = [next.batch + 1, 0];
    }
  }

  holderIdsBefore(batch: number, key: string): readonly string[] {
    const today = this.state.index.holderIds(key);
    let note = this.latestOfMember.get(key);
    if (!note || note.batch < batch) return today;
    const holderIds = new Set(today);
    for (; note && note.batch >= batch; note = note.earlierOfMember) {
      if (note.change.kind === 'MEMBER_ADDED') holderIds.delete(note.change.groupId);
      else holderIds.add(note.change.groupId);
    }
    return [...holderIds];
  }

  /** Whoever has been in the group at any time since just before that batch, some more than once. */
  *membersSince(batch: number, groupId: string): Generator<Member> {
    let note = this.latestOfGroup.get(groupId);
    yield* this.state.held.get(groupId)?.members ?? [];
    for (; note && note.batch >= batch; note = note.earlierOfGroup) yield note.change.member as Member;
  }

  private note(change: Change, batch: number): void {
    if (!change.member) return;
    const key = memberKey(change.member);
    const earlierOfMember = this.latestOfMember.get(key);
    const note = { change, batch, earlierOfMember, earlierOfGroup: this.latestOfGroup.get(change.groupId) };
    this.latestOfMember.set(key, note);
    this.latestOfGroup.set(change.groupId, note);
  }
}
