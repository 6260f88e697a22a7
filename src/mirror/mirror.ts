// A running mirror: decides when to sweep, poll and settle, and switches itself off when it grows too large.
import { setMaxListeners } from 'node:events';
import { DirectoryError, hasCode } from '../model/errors.js';
import type { Journal } from '../model/journal.js';
import type { ReadSource } from '../model/source.js';
import { GROUP_LIST } from './commits.js';
import { Replica } from './replica.js';
import { AwaitsSecondSweep, Sweeps, TooLarge } from './sweeps.js';

export interface MirrorOptions {
  refreshMs: number;
  pollMs: number;
  maxAgeMs: number;
  /** People, groups and memberships together. */
  maxSize: number;
  /** How long after a write a read that does not show it is put down to lag. */
  lagMs: number;
  /** The longest that a write can take. */
  writeMs: number;
  /** A source of fresh reads, which end when `stop` does. */
  open(stop: AbortSignal): ReadSource;
  journal?: Journal;
  /** A history is made from the feed. */
  keepsPast: boolean;
  log: Record<'info' | 'warn' | 'error', (fields: object, message: string) => void>;
  onFailedSweep(): void;
}

const LONGEST_TICK_MS = 500;
const LEASE_RENEWAL_MS = 1000;
const POLL_RETRY_MS = 3_600_000;

export class Mirror {
  readonly replica: Replica;
  isOff = false;
  /** This replica is the one that reads the directory. */
  isLeader: boolean;

  private readonly sweeps: Sweeps;
  private readonly timers: NodeJS.Timeout[] = [];
  private work?: Promise<void>;
  private stopWork = new AbortController();
  private failures = 0;
  private wantsSweep = false;
  private readonly notBefore = { sweep: 0, poll: 0, settle: 0 };

  constructor(readonly options: MirrorOptions) {
    this.replica = new Replica(options.journal, options.lagMs, (cause) =>
      this.logFailure(cause, 'the stored mirror could not be read, and starts afresh'),
    );
    this.isLeader = !options.journal;
    this.sweeps = new Sweeps(this.replica, () => options.open(this.stopWork.signal), options.maxSize);
  }

  /** Resolves once what other replicas hold is loaded. The first sweep goes on behind. */
  async start(): Promise<void> {
    const { journal, refreshMs, pollMs } = this.options;
    await this.replica.catchUp();
    if (journal) {
      await this.renewLease(journal);
      this.timers.push(setInterval(() => void this.renewLease(journal), LEASE_RENEWAL_MS).unref());
    }
    this.timers.push(setInterval(() => this.tick(), Math.min(refreshMs, pollMs, LONGEST_TICK_MS)).unref());
    if (!journal) this.tick();
  }

  async stop(): Promise<void> {
    this.halt();
    await this.work;
    await this.options.journal?.resign();
  }

  private halt(): void {
    this.isOff = true;
    this.timers.forEach(clearInterval);
    this.stopWork.abort();
  }

  private async renewLease(journal: Journal): Promise<void> {
    this.isLeader = await journal.lead();
    if (!this.isLeader) this.stopWork.abort();
  }

  private tick(): void {
    if (this.work || this.isOff) return;
    this.stopWork = new AbortController();
    setMaxListeners(0, this.stopWork.signal);
    this.work = this.doWhatIsDue()
      .catch((error: unknown) => this.onError(error))
      .finally(() => (this.work = undefined));
  }

  private async doWhatIsDue(): Promise<void> {
    const { replica, notBefore, options } = this;
    if (!(await replica.catchUp())) return;
    if (replica.state.size > options.maxSize) throw new TooLarge();
    if (!this.isLeader) return;
    const now = Date.now();
    if (now >= Math.max(notBefore.sweep, this.sweepDueAt())) return this.sweep();
    if (!replica.state.isReady) return;

    const unsettled = now >= notBefore.settle ? this.groupsToSettle(now) : [];
    if (unsettled.length > 0) {
      notBefore.settle = now + options.pollMs;
      await this.sweeps.refresh(unsettled);
      // Only a read that failed or lagged makes the next one wait.
      notBefore.settle =
        this.sweeps.staleIds.size > 0 ? now + Math.min(options.pollMs, options.lagMs / 4) : 0;
    } else if (now >= Math.max(notBefore.poll, replica.state.progress.sweepEndedAt + options.pollMs)) {
      notBefore.poll = now + options.pollMs;
      await this.sweeps.poll().catch((error: unknown) => {
        if (!hasCode(error, 'UNSUPPORTED')) throw error;
        notBefore.poll = now + POLL_RETRY_MS;
      });
    }
    await replica.compact({ byAge: options.keepsPast });
  }

  private sweepDueAt(): number {
    const { progress, pending, isReady } = this.replica.state;
    if (progress.groupsReadAt < progress.trustedFrom) return progress.trustedFrom;
    if (!isReady || this.wantsSweep) return 0;
    return Math.min(progress.sweepEndedAt + this.options.refreshMs, pending.readDueAt(GROUP_LIST));
  }

  private groupsToSettle(now: number): string[] {
    const { pending } = this.replica.state;
    const ids = new Set([...this.sweeps.staleIds, ...this.sweeps.newStrangers()]);
    for (const id of pending.ids) {
      if (now >= pending.readDueAt(id)) ids.add(id);
      else if (pending.isUnsettled(id)) ids.delete(id);
    }
    ids.delete(GROUP_LIST);
    return [...ids];
  }

  private async sweep(): Promise<void> {
    const { replica, options } = this;
    const [startedAt, wasReady] = [Date.now(), replica.state.isReady];
    // Each failure in a row doubles the wait.
    const retryMs = Math.min(options.pollMs * 2 ** Math.min(this.failures++, 20), options.refreshMs);
    let failure: unknown;
    try {
      failure = await this.sweeps.sweep();
    } catch (error) {
      const isFirstOfTwo = error instanceof AwaitsSecondSweep && this.failures === 1;
      this.notBefore.sweep = Date.now() + (isFirstOfTwo ? Math.min(retryMs, options.lagMs) : retryMs);
      if (error instanceof TooLarge || error instanceof AwaitsSecondSweep || this.stopWork.signal.aborted)
        throw error;
      return this.reportFailedSweep(error, 'a sweep failed; the mirror keeps its old state');
    }
    [this.failures, this.wantsSweep] = [0, false];
    if (failure)
      this.reportFailedSweep(failure, 'a sweep could not read everything; that part keeps its old state');
    const { counts } = replica.state;
    if (!wasReady) options.log.info({ ...counts, durationMs: Date.now() - startedAt }, 'the mirror is ready');
    if (Date.now() - startedAt >= options.maxAgeMs)
      options.log.warn(
        counts,
        'a sweep took longer than MIRROR_MAX_AGE_SECONDS, so its data will not be used',
      );
    await replica.compact({ byAge: options.keepsPast });
  }

  private reportFailedSweep(error: unknown, message: string): void {
    this.options.onFailedSweep();
    this.logFailure(error, message);
  }

  private onError(error: unknown): void {
    const { log, maxSize } = this.options;
    if (error instanceof TooLarge) {
      this.halt();
      this.replica.retire();
      log.error(
        { maxSize },
        'the mirror is off, and reads go live: the organization is larger than MIRROR_MAX_SIZE',
      );
    } else if (error instanceof AwaitsSecondSweep) {
      if (!this.wantsSweep)
        log.warn({}, 'over a quarter of all memberships vanished; two sweeps must agree on that');
      this.wantsSweep = true;
    } else if (!this.stopWork.signal.aborted) {
      this.logFailure(error, 'the mirror could not read what changed');
    }
  }

  /** The code alone: a directory's message can hold personal data. */
  private logFailure(error: unknown, message: string): void {
    const { log } = this.options;
    if (error instanceof DirectoryError)
      log.warn({ code: error.code, trackingId: error.details.trackingId }, message);
    else log.error({ err: error }, message);
  }
}
