// The changes that a mirror has seen, in batches: one for each commit that changed something.
//
// A follower must get every change once, or be told that it cannot. A position is a batch's number and its
// random token, and `within` counts the changes passed where a page ended inside it. The number alone would not
// do: after a restart there is a batch 7 again, with other changes in it. The invariant: a position is honoured
// only if that very batch is kept, or was the last to be dropped.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import {
  expiredFeedCursor,
  type Change,
  type ChangePage,
  type ChangesRequest,
  type FeedPosition,
  type ObservedChange,
} from '../model/changes.js';
import { DirectoryError, hasCode } from '../model/errors.js';
import type { Group } from '../model/resources.js';
import { breakIfDue, runInSteps } from '../model/steps.js';
import { keepList } from './kept.js';
import { pastSince } from './past.js';
import type { MirrorState } from './state.js';
import { TransitiveBatch, type ChangeList } from './transitive-feed.js';

export interface Batch {
  token: string;
  at: number;
  changes: Change[];
  /** For the history. A snapshot by version 0.2 lacks them. */
  groups?: ChangedGroup[];
}

/** A group as a batch left it. */
export interface ChangedGroup {
  id: string;
  /** Undefined when it is gone. */
  group?: Group;
  /** Its members could not be read. */
  isUnread?: boolean;
  /** When its state before the batch was last read. */
  seenAt: number;
}

const KEPT_MS = 86_400_000;
export const KEPT_CHANGES = 100_000;

export class Feed {
  readonly batches: Batch[] = [];
  private count = 0;

  /** `token` and `number` are those of the last batch that was dropped, or of the feed's start. */
  constructor(
    public token: string,
    public number = 0,
  ) {}

  get latest(): FeedPosition {
    return { batch: this.number + this.batches.length, token: this.batches.at(-1)?.token ?? this.token };
  }

  add(batch: Batch): void {
    this.batches.push(batch);
    this.count += batch.changes.length;
    for (let oldest; (oldest = this.batches[0]); this.batches.shift()) {
      if (batch.at - oldest.at <= KEPT_MS && this.count - oldest.changes.length < KEPT_CHANGES) break;
      this.count -= oldest.changes.length;
      this.token = oldest.token;
      this.number++;
    }
  }

  /** The index in `batches` of the first that has changes after this position. Undefined if those are not kept. */
  indexAfter({ batch, token, within }: FeedPosition): number | undefined {
    const index = batch - this.number - 1;
    const isKept = index === -1 ? token === this.token && !within : this.batches[index]?.token === token;
    if (!isKept) return undefined;
    return within ? index : index + 1;
  }
}

/** Of the batches that there are when it is called. `applying` gives the commit that is half applied, if any. */
export async function pageOfChanges(
  state: MirrorState,
  { after, first, groupIds, transitive }: ChangesRequest,
  examine: (members: number) => void,
  applying: () => Promise<void> | undefined,
): Promise<ChangePage> {
  const { feed } = state;
  if (!after) return { nodes: [], position: feed.latest, hasMore: false };
  const start = feed.indexAfter(after);
  if (start === undefined) throw expiredFeedCursor();
  const [batches, firstNumber] = [feed.batches.slice(start), feed.number + start + 1];
  const wanted = groupIds && new Set(groupIds.toSorted());
  const wantedText = transitive ? JSON.stringify([...(wanted ?? [])]) : '';
  const view = transitive ? crc32(wantedText) : 0;
  if (after.within && after.within.view !== view) {
    throw new DirectoryError(
      'BAD_USER_INPUT',
      'While `hasMore` is true, keep the same `groupIds` and `transitive`.',
    );
  }

  // Two followers' views may be equal by chance, and they must not be given each other's changes.
  const wantedKey = transitive && createHash('sha256').update(wantedText).digest('base64');
  let examined = 0;
  function nestedChanges({ token, changes }: Batch, number: number, ids: Set<string>): Promise<ChangeList> {
    const workOut = async (): Promise<ChangeList> => {
      const work = new TransitiveBatch(pastSince(state, feed, number), number, ids);
      const list = await runInSteps(work.changesFrom(changes), applying);
      examined += work.examined;
      return list;
    };
    return keepList(state, `batch ${number} ${wantedKey}`, token, workOut, ({ length }) => 2 * length);
  }
  // Each batch is paid for after it is worked out. A request with any allowance left thus gets through at least
  // one, and the limit ends a page instead of stopping the cursor for ever.
  const isNested = transitive && wanted !== undefined;
  if (isNested) examine(0);
  function payForBatch(): boolean {
    try {
      examine(examined);
      examined = 0;
      return true;
    } catch (error) {
      if (hasCode(error, 'LIMIT_EXCEEDED')) return false;
      throw error;
    }
  }

  const nodes: ObservedChange[] = [];
  let position = after;
  for (const [index, batch] of batches.entries()) {
    const place = { batch: firstNumber + index, token: batch.token };
    if (isNested) await breakIfDue();
    const changes = isNested ? await nestedChanges(batch, place.batch, wanted) : batch.changes;
    const mayGoOn = !isNested || payForBatch();
    const alreadyPassed = index === 0 ? (after.within?.passed ?? 0) : 0;
    for (let passed = alreadyPassed, change; (change = changes.at(passed)); passed++) {
      const { kind, groupId, member } = change;
      if (wanted && !wanted.has(groupId)) continue;
      if (nodes.length === first) {
        if (passed > 0) position = { ...place, within: { passed, view } };
        return { nodes, position, hasMore: true };
      }
      nodes.push({ kind, groupId, member, observedAt: batch.at, groupIsGone: !state.held.has(groupId) });
    }
    position = place;
    if (!mayGoOn) return { nodes, position, hasMore: index + 1 < batches.length };
  }
  return { nodes, position, hasMore: false };
}
