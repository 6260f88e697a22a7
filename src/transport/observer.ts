/** What the whole process does to the directory, for metrics. */
export interface Observer {
  /** No status when no reply came. */
  called(method: string, status: number | undefined, seconds: number): void;
  retried(): void;
  /** The directory asked for a pause, or the gateway delayed or refused a call. */
  rateLimited(event: 'directory' | 'delayed' | 'refused'): void;
  batched(resource: string, size: number): void;
  read(source: 'cache' | 'shared' | 'directory'): void;
}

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
