// Reads wait while a commit is applied, so a sweep that found very many changes commits them in parts.
import type { GroupReading } from './commits.js';
import { KEPT_CHANGES } from './feed.js';

const CHANGES_PER_PART = 4000;

/**
 * At least one part, each of whole groups. Groups that gain go first, so that someone who moved from one nested
 * group to another is not out of both in between. More changes than the feed keeps stay in one part, or the last
 * would push out the first before any follower had read it. `vanished` has the members that each group lost.
 */
export function inParts(readings: GroupReading[], vanished: Map<string, string[]>): GroupReading[][] {
  const weighed = readings.map((reading) => {
    const gains = reading.members?.edit.filter((part) => !Array.isArray(part)).length ?? 0;
    const losses = vanished.get(reading.id)?.length ?? 0;
    return { reading, changes: gains + losses, rank: losses === 0 ? 0 : gains > 0 ? 1 : 2 };
  });
  const total = weighed.reduce((sum, { changes }) => sum + changes, 0);
  if (total <= CHANGES_PER_PART || total > KEPT_CHANGES) return [readings];

  const parts: GroupReading[][] = [];
  let room = 0;
  for (const { reading, changes } of weighed.sort((left, right) => left.rank - right.rank)) {
    if (parts.length === 0 || changes > room) {
      parts.push([]);
      room = CHANGES_PER_PART;
    }
    parts.at(-1)?.push(reading);
    room -= changes;
  }
  return parts;
}
