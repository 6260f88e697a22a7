// Holds the results of paged walks for their later pages.
import { LRUCache } from 'lru-cache';
import type { KeptWalks } from '../model/source.js';
import type { ScimSession } from './session.js';

const KEPT_MS = 60_000;
const MAX_BYTES = 96 * 1024 * 1024;

export type WalkStore = LRUCache<string, object>;

export function createWalkStore(): WalkStore {
  return new LRUCache({ maxSize: MAX_BYTES, ttl: KEPT_MS, ttlAutopurge: true });
}

/** Keyed by the generation that the request first saw, so a write since then orphans whatever it keeps. */
export async function keptWalks(session: ScimSession): Promise<KeptWalks> {
  const scope = await session.readScope();
  const store = scope === undefined ? undefined : session.client.walks;
  return {
    get: (key) => store?.get(`${scope} ${key}`),
    set: (key, walk, size) => void store?.set(`${scope} ${key}`, walk, { size }),
    delete: (key) => void store?.delete(`${scope} ${key}`),
  };
}
