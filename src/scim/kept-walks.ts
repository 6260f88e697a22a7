// Holds the results of paged walks for their later pages.
import { LRUCache } from 'lru-cache';
import type { KeptWalks } from '../model/source.js';

const KEPT_MS = 60_000;
const MAX_BYTES = 96 * 1024 * 1024;

export type WalkStore = LRUCache<string, object>;

export function createWalkStore(): WalkStore {
  return new LRUCache({ maxSize: MAX_BYTES, ttl: KEPT_MS, ttlAutopurge: true });
}

/** A write changes the scope, which orphans whatever was kept. With no scope, nothing is kept. */
export function walksInScope(walks: WalkStore, scope: string | undefined): KeptWalks {
  const store = scope === undefined ? undefined : walks;
  return {
    get: (key) => store?.get(`${scope} ${key}`),
    set: (key, walk, size) => void store?.set(`${scope} ${key}`, walk, { size }),
    delete: (key) => void store?.delete(`${scope} ${key}`),
  };
}
