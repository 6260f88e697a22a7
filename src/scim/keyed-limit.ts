import pLimit, { type LimitFunction } from 'p-limit';

export type KeyedLimit = <T>(key: string, task: () => Promise<T>) => Promise<T>;

/** Runs at most `concurrency` tasks at once for each key, and keeps nothing for a key at rest. */
export function keyedLimit(concurrency: number): KeyedLimit {
  const lanes = new Map<string, { limit: LimitFunction; tasks: number }>();
  return async (key, task) => {
    const lane = lanes.get(key) ?? { limit: pLimit(concurrency), tasks: 0 };
    if (lane.tasks++ === 0) lanes.set(key, lane);
    try {
      return await lane.limit(task);
    } finally {
      if (--lane.tasks === 0) lanes.delete(key);
    }
  };
}
