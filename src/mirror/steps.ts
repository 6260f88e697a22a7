// Long work as a generator that yields now and then, so that requests are answered in between.
import { setImmediate as nextTurn } from 'node:timers/promises';

export type Steps<Result = void> = Generator<void, Result>;

const LONGEST_RUN_MS = 10;

/** Shared by all runs, since many short ones in a row hold the loop up as one long one does. */
let lastBreakAt = 0;

/** True once in a few thousand items, which is often enough to look at the clock. */
export function isTimeToYield(index: number): boolean {
  return index % 2048 === 2047;
}

export async function runInSteps<Result>(steps: Steps<Result>): Promise<Result> {
  for (;;) {
    if (performance.now() - lastBreakAt >= LONGEST_RUN_MS) {
      await nextTurn();
      lastBreakAt = performance.now();
    }
    const step = steps.next();
    if (step.done) return step.value;
  }
}
