const MAX_TRACKING_IDS = 10;

/** What one request cost. */
export class Usage {
  calls = 0;
  /** Set when the mirror was used: the start of the oldest read behind the answer, in epoch milliseconds. */
  asOf?: number;
  /** The total that the work under way is known to reach, for showing progress. */
  expectedCalls = 0;
  readonly trackingIds: string[] = [];

  expect(moreCalls: number): void {
    this.expectedCalls = Math.max(this.expectedCalls, this.calls + moreCalls);
  }

  /** Keeps a few, those of failed calls first. */
  noteTrackingId(trackingId: string | undefined, failed: boolean): void {
    if (!trackingId) return;
    if (failed) this.trackingIds.unshift(trackingId.slice(0, 200));
    else this.trackingIds.push(trackingId.slice(0, 200));
    this.trackingIds.splice(MAX_TRACKING_IDS);
  }
}
