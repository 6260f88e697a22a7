// How far the events have been delivered to one webhook URL.
import type { GroupEvent } from './history.js';

export interface Batch {
  /** The same for every try, and for no other batch of any store. */
  id: string;
  /** Oldest first, and never none. */
  events: GroupEvent[];
  /** Moves on past it. Nothing happens if another replica already has. */
  confirm(): Promise<void>;
}

export interface Backlog {
  events: number;
  /** The time of the oldest of them. */
  oldestAt?: number;
}

/** Each method throws UPSTREAM_UNAVAILABLE while the store is away. */
export interface Deliveries {
  /** Names the URL without giving it away. */
  fingerprint: string;
  /** Notes that the URL is set. A new one begins after the latest event. */
  begin(): Promise<void>;
  /** Undefined where the store does not know that the URL is set, so that `begin` is needed. */
  backlog(): Promise<Backlog | undefined>;
  /** The batch under way, or else a new one: of up to `most` events, as many as `fit` says. */
  nextBatch(most: number, fit: (events: GroupEvent[]) => number): Promise<Batch | undefined>;
}
