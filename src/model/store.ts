// What one request may ask of the store, which holds what the directory forgets.
import type { Past } from './history.js';
import type { Restorations } from './restorations.js';

export interface StoreView {
  readonly restorations: Restorations;
  /**
   * The history, once it holds all that the mirror had seen when this was called. Throws UPSTREAM_UNAVAILABLE
   * while it is being loaded or is behind.
   */
  past(): Promise<Past>;
}
