// The changes that a mirror has seen, in batches: one for each commit that changed something.
import type { Change, FeedPosition } from '../model/changes.js';
import { DirectoryError } from '../model/errors.js';

export interface Batch {
  token: string;
  at: number;
  changes: Change[];
}

const KEPT_MS = 86_400_000;
const KEPT_CHANGES = 100_000;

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

  /** The index in `batches` of the first that has changes after this position. */
  indexAfter({ batch, token, within }: FeedPosition): number {
    const index = batch - this.number - 1;
    const isKept = index === -1 ? token === this.token && !within : this.batches[index]?.token === token;
    if (isKept) return within ? index : index + 1;
    throw new DirectoryError(
      'CURSOR_EXPIRED',
      'The changes after this cursor are no longer kept. Take a new cursor, then read the groups again.',
    );
  }
}
