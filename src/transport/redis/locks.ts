// Locks that all replicas honour. While Redis is away, writes take turns within each replica only.
import { Mutex } from 'redis-semaphore';
import { fingerprint } from '../credentials.js';
import { createMemoryLocks, type Locks } from '../locks.js';
import { KEY_PREFIX, type RedisLink } from './link.js';

/** How long a replica that died holds the others up. A living one renews its lock well before that. */
const LEASE_MS = 10_000;
const RENEW_MS = 2000;
const RETRY_MS = 20;

/** The library renews from a timer, where a failed command would end the process. */
class PatientMutex extends Mutex {
  protected override _refresh(): Promise<boolean> {
    return super._refresh().catch(() => true);
  }
}

export function createRedisLocks(link: RedisLink): Locks {
  const local = createMemoryLocks();
  return {
    async acquire(key, deadline) {
      const releaseLocal = await local.acquire(key, deadline);
      if (!releaseLocal) return undefined;
      const mutex = new PatientMutex(link.redis, `${KEY_PREFIX}:lock:${fingerprint(key)}`, {
        lockTimeout: LEASE_MS,
        refreshInterval: RENEW_MS,
        retryInterval: RETRY_MS,
        acquireTimeout: Math.max(1, deadline - Date.now()),
        // A write that is under way cannot be taken back, and is still judged by a read afterwards.
        onLockLost: () => undefined,
      });
      const isHeld = await link.attempt(() => mutex.tryAcquire());
      if (isHeld === false) {
        await releaseLocal();
        return undefined;
      }
      return async () => {
        mutex.stopRefresh();
        if (isHeld) await link.attempt(() => mutex.release());
        await releaseLocal();
      };
    },
  };
}
