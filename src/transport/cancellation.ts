/**
 * Cancels one call, which waits for one thing at a time. An AbortController for every read
 * would cost more: Node 20's are slow to make and slow to collect.
 */
export class Cancellation {
  isCancelled = false;
  /** Ends the current wait. */
  interrupt?: () => void;

  cancel(): void {
    this.isCancelled = true;
    this.interrupt?.();
  }
}
