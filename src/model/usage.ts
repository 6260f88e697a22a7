const MAX_TRACKING_IDS = 10;

/** What one request cost. */
export class Usage {
  calls = 0;
  readonly trackingIds: string[] = [];

  /** Keeps a few, those of failed calls first. */
  noteTrackingId(trackingId: string | undefined, failed: boolean): void {
    if (!trackingId) return;
    if (failed) this.trackingIds.unshift(trackingId.slice(0, 200));
    else this.trackingIds.push(trackingId.slice(0, 200));
    this.trackingIds.splice(MAX_TRACKING_IDS);
  }
}
