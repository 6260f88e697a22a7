// Paging by `nextCursor` (RFC 9865). The list ends where the directory gives no further cursor.
import { invalidResponse } from '../../../model/errors.js';
import type { ListPosition, TrailPosition } from '../../../model/pages.js';
import { addDistinct, assertReachedTotal, type Item, type PageSource, type Slice } from './source.js';

export async function readByCursor<T extends Item>(
  source: PageSource<T>,
  from: ListPosition | TrailPosition,
  first: number,
): Promise<Slice<T> | 'moved'> {
  // A cursor is good only for the `count` that it was issued for.
  const count = from.page?.count ?? Math.min(source.maxPageSize, Math.max(1, from.offset + first));
  let { index, cursor }: { index: number; cursor?: string } = from.page ?? { index: 0 };
  let firstTotal = 'total' in from ? from.total : undefined;
  const found = new Map<string, T>();
  const pages: ListPosition['page'][] = [];
  const followed = new Set<string>();

  for (;;) {
    const { items, total, nextCursor } = await source.fetch({ cursor, count });
    const end = index + items.length;
    const wanted = items.slice(Math.max(0, from.offset - index));
    if (nextCursor && followed.has(nextCursor)) throw invalidResponse('repeats a page of the list');
    if (!addDistinct(found, wanted)) return 'moved';
    pages.push(...wanted.map(() => ({ index, count, cursor })));
    if (nextCursor && wanted.length > 0) pages[pages.length - 1] = { index: end, count, cursor: nextCursor };
    if (index === 0) firstTotal = total;

    if (!nextCursor && total === firstTotal) assertReachedTotal(total, end);
    if (total !== undefined && total < end) source.totals.wasOutrun = true;
    if (!nextCursor || found.size >= first) {
      const isTotal =
        total !== undefined && (nextCursor ? total > end && !source.totals.wasOutrun : total >= end);
      return { items: [...found.values()], total: isTotal ? total : null, hasMore: !!nextCursor, pages };
    }
    followed.add(nextCursor);
    [index, cursor] = [end, nextCursor];
  }
}
