// Reads wait while a commit is applied, so a sweep that found very many changes commits them in parts.
//
// Say A and B, both in Outer, swap their people. In two parts, the feed would show those people leaving Outer and
// coming back. So all groups that are nested, or hold one that is, go in one part. The invariant: no part changes
// who is in a group of another part, through any nesting.
import type { Member } from '../model/resources.js';
import type { GroupReading } from './commits.js';
import { KEPT_CHANGES } from './feed.js';
import type { Survey } from './survey.js';

const CHANGES_PER_PART = 4000;

/** At least one. More changes than the feed keeps stay whole, or the last part would push out the first unread. */
export function inParts({ state, vanished }: Survey, readings: GroupReading[]): GroupReading[][] {
  const changesIn = (reading: GroupReading): number =>
    newcomersIn(reading).length + (vanished.get(reading.id)?.length ?? 0);
  const total = state.isReady ? readings.reduce((sum, reading) => sum + changesIn(reading), 0) : 0;
  if (total <= CHANGES_PER_PART || total > KEPT_CHANGES) return [readings];

  const nestingIds = new Set<string>();
  for (const id of new Set([...state.held.keys(), ...readings.map((reading) => reading.id)]))
    for (const parentId of state.parentIds(id)) nestingIds.add(id).add(parentId);
  for (const reading of readings)
    for (const { id, type } of newcomersIn(reading)) if (type === 'GROUP') nestingIds.add(id).add(reading.id);

  const parts = [readings.filter(({ id }) => nestingIds.has(id))];
  let room = -1;
  for (const reading of readings.filter(({ id }) => !nestingIds.has(id))) {
    if (changesIn(reading) > room) {
      parts.push([]);
      room = CHANGES_PER_PART;
    }
    parts.at(-1)?.push(reading);
    room -= changesIn(reading);
  }
  return parts.filter((part) => part.length > 0);
}

function newcomersIn({ members }: GroupReading): Member[] {
  return members?.edit.filter((part): part is Member => !Array.isArray(part)) ?? [];
}
