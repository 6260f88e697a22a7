// Sends people in batches, and finds the few whom the directory refuses.
//
// A directory refuses a whole request for the sake of one person in it, and need not say whom. So a refused
// batch is halved. If E of A to H is refused: A-H fails, A-D passes, so E-H is known to fail and is not sent;
// EF fails, E fails, F passes, GH passes. But a group that takes no one answers in the same way, and halving
// would then cost two calls a person. So after many refusals in a row some people are tried alone: all who are
// left, if they are few. If none of them passes, the work stalls, and may be taken up again once the group has
// taken some other change. The invariant: a person is named as refused only when a request for that person
// alone was.
import { hasCode, type DirectoryError } from '../../model/errors.js';
import { chunked } from '../../model/lists.js';

export interface Failure {
  code: string;
  message: string;
}

export interface Attempt {
  /** Those of the batch who are still to be done. */
  left: string[];
  failure?: Failure;
  /** Set when the failure is a plain refusal, which may be for the sake of one person. */
  refusal?: DirectoryError;
}

export interface Refused extends Failure {
  id: string;
}

/** Shared by a group's additions and removals: either shows that the group can be written. */
export interface Progress {
  hasAny: boolean;
}

export const BATCH_SIZE = 500;
/** It takes ten refusals to get from a full batch down to its first person. */
const MAX_REFUSALS_IN_A_ROW = 12;
/** How many people are tried alone before the work is given up. */
const PROBES = 3;
/** With no more than this many left, all of them are tried alone. */
const PROBE_ALL_UP_TO = 20;

export class Batches {
  readonly refused: Refused[] = [];
  /** What stopped the work. */
  failure?: Failure;
  /** The refusal at which the work was given up, because it does not seem to be about people. */
  stall?: Failure;
  private readonly todo: Set<string>;
  private refusalsInARow = 0;

  constructor(
    ids: string[],
    private readonly send: (ids: string[]) => Promise<Attempt>,
    private readonly progress: Progress,
  ) {
    this.todo = new Set(ids);
  }

  /** After a stall, it goes on with those who are left. */
  async sendAll(): Promise<void> {
    this.stall = undefined;
    this.refusalsInARow = 0;
    for (const batch of chunked([...this.todo], BATCH_SIZE)) await this.settle(batch);
  }

  /** Tells whether the batch passed with no refusal. */
  private async settle(batch: string[], isKnownToFail = false): Promise<boolean> {
    const ids = batch.filter((id) => this.todo.has(id));
    if (this.failure || this.stall || ids.length === 0) return false;
    if (!isKnownToFail || ids.length === 1) {
      const { failure, refusal } = await this.attempt(ids);
      if (!failure) return true;
      if (!refusal) this.failure = failure;
      else if (!(await this.isAboutPeople(refusal))) this.stall = failure;
      if (this.failure || this.stall || ids.length === 1) return false;
    }
    const left = ids.filter((id) => this.todo.has(id));
    const middle = Math.ceil(left.length / 2);
    const hasFirstPassed = await this.settle(left.slice(0, middle));
    await this.settle(left.slice(middle), hasFirstPassed && left.length === ids.length);
    return false;
  }

  private async attempt(ids: string[]): Promise<Attempt> {
    const attempt = await this.send(ids);
    const { failure, refusal } = attempt;
    const left = new Set(attempt.left);
    for (const id of ids) if (!left.has(id)) this.todo.delete(id);
    if (left.size < ids.length) {
      this.progress.hasAny = true;
      this.refusalsInARow = 0;
    }
    if (!failure || !refusal) return attempt;
    this.refusalsInARow++;
    const [id] = ids;
    if (ids.length === 1 && id !== undefined && this.todo.delete(id)) this.refused.push({ id, ...failure });
    return attempt;
  }

  /**
   * Whether to go on halving after this refusal. A 403 is mostly about the group or the credential, so it passes
   * only if the group has taken a change in this run and there were fewer than MAX_REFUSALS_IN_A_ROW. For any
   * other refusal, one of the two is enough. Failing that, people are tried alone, and the work goes on if one
   * of them passes or no one is left.
   */
  private async isAboutPeople(refusal: DirectoryError): Promise<boolean> {
    const hasTakenChange = this.progress.hasAny;
    const isUnderLimit = this.refusalsInARow < MAX_REFUSALS_IN_A_ROW;
    const needsNoProbe = hasCode(refusal, 'FORBIDDEN')
      ? hasTakenChange && isUnderLimit
      : hasTakenChange || isUnderLimit;
    if (needsNoProbe) return true;
    // The last of each part is tried, since those who are refused often stand together in a file.
    const partSize = this.todo.size <= PROBE_ALL_UP_TO ? 1 : Math.ceil(this.todo.size / PROBES);
    const parts = chunked([...this.todo], partSize);
    for (const part of parts.reverse()) {
      const probe = await this.attempt(part.slice(-1));
      if (!probe.failure) return true;
      if (!probe.refusal) {
        this.failure = probe.failure;
        return false;
      }
    }
    return this.todo.size === 0;
  }
}
