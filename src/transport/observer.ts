import type { Backlog } from '../model/deliveries.js';
import type { Overdue } from '../model/expiries.js';

/** What the whole process does to the directory and the store, for metrics. */
export interface Observer {
  /** No status when no reply came. */
  called(method: string, status: number | undefined, seconds: number): void;
  retried(): void;
  /** The directory asked for a pause, or the gateway delayed or refused a call. */
  rateLimited(event: 'directory' | 'delayed' | 'refused', pauseMs?: number): void;
  batched(resource: string, size: number): void;
  read(source: 'cache' | 'shared' | 'directory'): void;
  sweepFailed(): void;
  watchMirror(measure: () => MirrorMeasure): void;
  /** `measure` fails or hangs while the store is away. It gives no backlog where there is no webhook. */
  watchStore(measure: () => Promise<Backlog | undefined>): void;
  watchOverdue(measure: () => Promise<Overdue>): void;
  webhookSent(outcome: 'delivered' | 'refused' | 'unanswered'): void;
  undeliveredEventsDeleted(count: number): void;
}

export interface MirrorMeasure {
  /** The start of the last whole sweep, in epoch milliseconds; 0 before the first. */
  readAt: number;
  /** Sweeps cannot keep it within its maximum age. Only the replica that sweeps can tell. */
  fallsBehind: boolean;
  groups: number;
  people: number;
  memberships: number;
}
