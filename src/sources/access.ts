import type { SessionOptions } from '../scim/session.js';

/** Who is asking, and of which organization. */
export interface Access extends Omit<SessionOptions, 'budget'> {
  /** The oldest data that the caller will take from the mirror. */
  maxAgeMs?: number;
}
