import type { ReadActivity } from '../model/source.js';

/** One slow read must not hold up the rest of a query for long. */
const MAX_WAIT_MS = 1000;

/**
 * A DataLoader schedule that sends batches once the request's reads in flight have all ended.
 * Pages that arrive at different times then still share batches, where the default schedule
 * would send a part-filled batch after each.
 */
export function createBatchClock(activity: ReadActivity): (dispatch: () => void) => void {
  let waiting: (() => void)[] = [];
  let timer: NodeJS.Timeout | undefined;

  function release(): void {
    clearTimeout(timer);
    timer = undefined;
    const due = waiting;
    waiting = [];
    for (const dispatch of due) dispatch();
  }

  // By the next turn of the event loop, resolvers have asked for all that they need.
  function releaseIfIdle(): void {
    if (waiting.length === 0) return;
    setImmediate(() => {
      // Root fields wait for no one: they would only add a round trip to the query.
      if (activity.readsInFlight === 0 || activity.readsEnded === 0) release();
      else if (waiting.length > 0) timer ??= setTimeout(release, MAX_WAIT_MS);
    });
  }

  activity.onIdle = releaseIfIdle;
  return (dispatch) => {
    if (waiting.push(dispatch) === 1) releaseIfIdle();
  };
}
