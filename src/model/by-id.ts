// Paging by id stays right whatever joins or leaves the list between pages.
import { byCodeUnit } from './lists.js';
import type { IdPosition, Page } from './pages.js';

export function sortedById<T extends { id: string }>(items: T[]): T[] {
  return items.toSorted((left, right) => byCodeUnit(left.id, right.id));
}

export function pageById<T>(
  items: readonly T[],
  keyOf: (item: T) => string,
  after: IdPosition | undefined,
  first: number,
): Page<T, IdPosition> {
  const rest = lowestAfter(items, keyOf, after, first + 1);
  return {
    nodes: rest.slice(0, first).map(({ item }) => item),
    totalCount: items.length,
    hasNextPage: rest.length > first,
    hasPreviousPage: after !== undefined,
    positionAfter: (index) => ({ id: rest[index]?.id ?? '' }),
  };
}

/** In order. Sorting all of a large group for each page would hold up every other request. */
function lowestAfter<T>(
  items: readonly T[],
  keyOf: (item: T) => string,
  after: IdPosition | undefined,
  count: number,
): { id: string; item: T }[] {
  let candidates: { id: string; item: T }[] = [];
  let highest: string | undefined;
  for (const item of items) {
    const id = keyOf(item);
    if ((after && id <= after.id) || (highest !== undefined && id >= highest)) continue;
    if (candidates.push({ id, item }) < 2 * count) continue;
    candidates = sortedById(candidates).slice(0, count);
    highest = candidates.at(-1)?.id;
  }
  return sortedById(candidates).slice(0, count);
}
