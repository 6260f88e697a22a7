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
  const sorted = sortedById(items.map((item) => ({ id: keyOf(item), item })));
  const rest = after ? sorted.filter(({ id }) => id > after.id) : sorted;
  return {
    nodes: rest.slice(0, first).map(({ item }) => item),
    totalCount: sorted.length,
    hasNextPage: rest.length > first,
    hasPreviousPage: after !== undefined,
    positionAfter: (index) => ({ id: rest[index]?.id ?? '' }),
  };
}
