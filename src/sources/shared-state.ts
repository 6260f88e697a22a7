// The rate budget, the cache and the turns to write: in this process, or shared through Redis.
import type { Logger } from 'pino';
import type { Settings } from '../config/settings.js';
import type { Journal } from '../model/journal.js';
import { createMemoryLocks, type Locks } from '../transport/locks.js';
import { createMemoryCache, type ReadCache } from '../transport/read-cache.js';
import { MemoryThrottle, type Throttle } from '../transport/throttle.js';

export async function createState(
  settings: Settings,
  logger: Logger,
  extraCa: string | undefined,
): Promise<{
  throttle: Throttle;
  cache: ReadCache;
  locks: Locks;
  journalFor?: (tenant: string) => Journal;
  close?: () => void;
}> {
  const cacheOptions = { ttlSeconds: settings.CACHE_TTL_SECONDS, maxBytes: settings.CACHE_MAX_BYTES };
  const perMinute = settings.SCIM_RATE_LIMIT_PER_MINUTE;
  if (!settings.REDIS_URL)
    return {
      throttle: new MemoryThrottle(perMinute),
      cache: createMemoryCache(cacheOptions),
      locks: createMemoryLocks(),
    };

  // Loaded on demand, to keep the Redis client out of every other start-up.
  const { RedisLink } = await import('../transport/redis/link.js');
  const { createRedisCache, createRedisThrottle } = await import('../transport/redis/shared-state.js');
  const { createRedisLocks } = await import('../transport/redis/locks.js');
  const { createRedisJournal } = await import('../transport/redis/journal.js');
  const link = new RedisLink(settings.REDIS_URL, extraCa);
  const state = {
    throttle: createRedisThrottle(link, perMinute),
    cache: createRedisCache(link, cacheOptions),
    locks: createRedisLocks(link),
  };
  link.listen({
    up: () => logger.info('Redis is connected'),
    down: (reason) => logger.warn({ reason }, 'Redis is away; serving uncached until it returns'),
    full: () => logger.warn('Redis is full; serving uncached until it has room'),
  });
  await link.connect();
  return { ...state, journalFor: (tenant) => createRedisJournal(link, tenant), close: () => link.close() };
}
