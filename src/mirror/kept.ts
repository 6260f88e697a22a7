// What has been worked out from a mirror: sorted and searched lists, and batches of the transitive feed.
//
// Each page of a list would otherwise cost as much as the whole. A result is kept with its basis, such as the very
// list of members that it came from, and serves only a request with that basis. So no commit needs to clear it.
import { LRUCache } from 'lru-cache';
import type { MirrorState } from './state.js';

interface Kept {
  basis: unknown;
  result: unknown;
}

const MAX_BYTES = 64 * 1024 * 1024;
const BYTES_PER_RESULT = 500;
/** Results point to the mirror's own members, users and groups. A list grows by half when it is full. */
const BYTES_PER_POINTER = 12;

const caches = new WeakMap<MirrorState, LRUCache<string, Kept>>();

/** For a small result that is had at once. */
export function keepValue<T>(state: MirrorState, key: string, basis: unknown, workOut: () => T): T {
  const cache = cacheOf(state);
  const kept = cache.get(key);
  if (kept && kept.basis === basis) return kept.result as T;
  const result = workOut();
  cache.set(key, { basis, result }, { size: sizeOf(key, 0) });
  return result;
}

/** Requests that ask while it is being worked out share that work. A failure is not kept. */
export function keepList<T>(
  state: MirrorState,
  key: string,
  basis: unknown,
  workOut: () => Promise<T>,
  pointersIn: (list: T) => number,
): Promise<T> {
  const cache = cacheOf(state);
  return keepValue(state, key, basis, () => {
    const result = workOut();
    const isStillKept = (): boolean => cache.peek(key)?.result === result;
    result.then(
      (list) => isStillKept() && cache.set(key, { basis, result }, { size: sizeOf(key, pointersIn(list)) }),
      () => isStillKept() && cache.delete(key),
    );
    return result;
  });
}

function cacheOf(state: MirrorState): LRUCache<string, Kept> {
  const cache = caches.get(state) ?? new LRUCache<string, Kept>({ maxSize: MAX_BYTES });
  caches.set(state, cache);
  return cache;
}

function sizeOf(key: string, pointers: number): number {
  return BYTES_PER_RESULT + 2 * key.length + pointers * BYTES_PER_POINTER;
}
