export type KeyedLimit = <T>(key: string, task: () => Promise<T>) => Promise<T>;

/** Runs at most `concurrency` tasks at once for each key, in order, and keeps nothing for a key at rest. */
export function keyedLimit(concurrency: number): KeyedLimit {
  const lanes = new Map<string, { running: number; queue: (() => void)[] }>();
  return async (key, task) => {
    const lane = lanes.get(key) ?? { running: 0, queue: [] };
    if (lane.running === 0) lanes.set(key, lane);
    if (lane.running < concurrency) lane.running++;
    else await new Promise<void>((start) => lane.queue.push(start));
    try {
      return await task();
    } finally {
      // A task that ends hands its slot straight to the next.
      const next = lane.queue.shift();
      if (next) next();
      else if (--lane.running === 0) lanes.delete(key);
    }
  };
}
