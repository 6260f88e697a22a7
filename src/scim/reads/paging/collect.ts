// Fills one page for the caller from as many of the directory's pages as that takes.
import { keptChanging } from '../../../model/errors.js';
import type { ListPosition, Page } from '../../../model/pages.js';
import { readByCursor } from './by-cursor.js';
import { readByIndex } from './by-index.js';
import type { Item, PageSource, Slice, StartOver } from './source.js';
import { readUnpaged } from './unpaged.js';

const MAX_MOVES = 3;

/** `first` may be Infinity: the request's budget ends a list that never does. */
export async function collect<T extends Item>(
  source: PageSource<T>,
  from: ListPosition,
  first: number,
): Promise<Page<T>> {
  const afresh: PageSource<T> = { ...source, fetch: (request) => source.fetch({ ...request, fresh: true }) };
  for (let moves = 0; moves < MAX_MOVES;) {
    const slice = await readSlice(moves === 0 ? source : afresh, from, first);
    if (typeof slice === 'object') return toPage(slice, from, first);
    if (slice === 'moved') moves++;
  }
  throw keptChanging();
}

function readSlice<T extends Item>(
  source: PageSource<T>,
  from: ListPosition,
  first: number,
): Promise<Slice<T> | StartOver> {
  const { style } = source.paging;
  if (from.page || style === 'cursor' || style === 'offeredCursor') return readByCursor(source, from, first);
  return style === 'unpaged' ? readUnpaged(source, from.offset, first) : readByIndex(source, from, first);
}

export function toPage<T>(slice: Slice<T>, { offset }: ListPosition, first: number): Page<T> {
  const { items, total, hasMore, firstId, pages } = slice;
  const nodes = items.slice(0, first);
  return {
    nodes,
    totalCount: total,
    hasNextPage: hasMore || items.length > first,
    hasPreviousPage: offset > 0,
    positionAfter: (index) => ({ offset: offset + index + 1, firstId, page: pages?.[index] }),
  };
}
