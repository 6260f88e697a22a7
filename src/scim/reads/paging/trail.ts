// An offset alone would skip an item whenever an earlier one leaves the list between two pages.
// So a position also holds a trail: checksums of the last few ids before it.
import { crc32 } from 'node:zlib';
import { lostPlace } from '../../../model/errors.js';
import type { ListPosition, Page, TrailPosition } from '../../../model/pages.js';
import type { Item } from './source.js';

const TRAIL_LENGTH = 5;
/** How many items around the old offset are searched for the trail. */
const WINDOW = 500;

/** A page of a list that is at hand whole. */
export function sliceByTrail<T extends Item>(
  items: T[],
  after: TrailPosition | undefined,
  first: number,
): Page<T, TrailPosition> {
  const start = after ? findTrail(after, items) : 0;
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

export interface PagedList<T> {
  read(from: ListPosition, count: number): Promise<Page<T>>;
  /** Like `read`, but only the ids matter. */
  readIds(from: ListPosition, count: number): Promise<Page<Item>>;
  /**
   * Reading the previous item again proves the offset. Where that could cost a call,
   * an unchanged total has to do.
   */
  overlaps: boolean;
}

/** A page of a list that the directory pages. */
export async function pageByTrail<T extends Item>(
  list: PagedList<T>,
  from: ListPosition | TrailPosition,
  first: number,
): Promise<Page<T, TrailPosition>> {
  const after = 'trail' in from ? from : undefined;
  const present = (page: Page<T>, skipped = 0): Page<T, TrailPosition> => {
    const nodes = page.nodes.slice(skipped);
    return {
      ...page,
      nodes,
      hasPreviousPage: from.offset > 0,
      positionAfter: (index) => ({
        ...page.positionAfter(index + skipped),
        total: page.totalCount,
        trail: extendTrail(after?.trail ?? [], nodes, index + 1),
      }),
    };
  };
  // The directory's own cursor needs no help, unless the place is part-way through one of its pages.
  if (!after || after.page?.index === after.offset) return present(await list.read(from, first));

  const at = (offset: number): ListPosition => ({ offset, firstId: after.firstId, page: after.page });
  const overlap = list.overlaps || after.total === null || after.page ? 1 : 0;
  const page = await list.read(at(after.offset - overlap), first + overlap);
  const isInPlace = overlap
    ? crc32(page.nodes[0]?.id ?? '') === after.trail.at(-1)
    : page.totalCount === after.total;
  if (isInPlace) return present(page, overlap);

  const windowStart = after.page?.index ?? Math.max(0, after.offset - WINDOW / 2);
  const { nodes } = await list.readIds(at(windowStart), WINDOW);
  const place = findTrail({ ...after, offset: after.offset - windowStart }, nodes);
  if (place === 0) return present(await list.read(at(windowStart), first));
  // Where the order differs from one request to the next, the place just found is worth nothing.
  const resumed = await list.read(at(windowStart + place - 1), first + 1);
  if (resumed.nodes[0]?.id !== nodes[place - 1]?.id) throw lostPlace();
  return present(resumed, 1);
}

function extendTrail(trail: number[], items: Item[], end: number): number[] {
  const latest = items.slice(Math.max(0, end - TRAIL_LENGTH), end);
  return [...trail, ...latest.map(({ id }) => crc32(id))].slice(-TRAIL_LENGTH);
}

/**
 * Where to go on in `items`. It follows the trail from its earliest survivor, so an item that left
 * and rejoined at the end cannot drag the position along.
 */
function findTrail({ offset, trail }: TrailPosition, items: Item[]): number {
  const isOnTrail = (item: Item | undefined): boolean => item !== undefined && trail.includes(crc32(item.id));
  let index = items.findIndex(isOnTrail);
  // A trail that holds all that was seen needs no survivor, and a lone one may itself have moved.
  if (offset <= trail.length && (index < 0 || !isOnTrail(items[index + 1]))) index = 0;
  if (index < 0) throw lostPlace();
  while (isOnTrail(items[index])) index++;
  return index;
}
