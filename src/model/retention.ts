/** Deletes what is too old to keep. */
export interface Retention {
  /**
   * Takes one small transaction for each step, and may be left after any. A step gives the number of events that it
   * deleted before their webhook was delivered.
   */
  prune(historyBefore: number, claimsBefore: number): AsyncIterable<number>;
}
