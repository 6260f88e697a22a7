// An offset alone would skip an item whenever an earlier one leaves the list between two pages.
// So a position also holds a trail: checksums of the last few ids before it.
import { crc32 } from 'node:zlib';
import { lostPlace } from './errors.js';
import type { ListPosition, Page, TrailPosition } from './pages.js';

interface Item {
  id: string;
}

const TRAIL_LENGTH = 5;

/** A page of a list that is at hand whole. */
export function sliceByTrail<T extends Item>(
  items: readonly T[],
  after: TrailPosition | ListPosition | undefined,
  first: number,
): Page<T, TrailPosition> {
  const start = after && 'trail' in after ? findTrail(after, items) : (after?.offset ?? 0);
  return {
    nodes: items.slice(start, start + first),
    totalCount: items.length,
    hasNextPage: start + first < items.length,
    hasPreviousPage: start > 0,
    positionAfter(index) {
      const offset = start + index + 1;
      return { offset, total: items.length, trail: extendTrail([], items, offset) };
    },
  };
}

export function extendTrail(trail: number[], items: readonly Item[], end: number): number[] {
  const latest = items.slice(Math.max(0, end - TRAIL_LENGTH), end);
  return [...trail, ...latest.map(({ id }) => crc32(id))].slice(-TRAIL_LENGTH);
}

/**
 * Where to go on in `items`. It follows the trail from its earliest survivor, so an item that left
 * and rejoined at the end cannot drag the position along.
 */
export function findTrail({ offset, trail }: TrailPosition, items: readonly Item[]): number {
  if (offset <= items.length && extendTrail([], items, offset).join() === trail.join()) return offset;
  const isOnTrail = (item: Item | undefined): boolean => item !== undefined && trail.includes(crc32(item.id));
  let index = items.findIndex(isOnTrail);
  // A trail that holds all that was seen needs no survivor, and a lone one may itself have moved.
  if (offset <= trail.length && (index < 0 || !isOnTrail(items[index + 1]))) index = 0;
  if (index < 0) throw lostPlace();
  while (isOnTrail(items[index])) index++;
  return index;
}
