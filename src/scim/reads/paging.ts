// Fills one page for the caller from as many of the directory's pages as that takes.
import { invalidResponse, keptChanging } from '../../model/errors.js';
import { countAt, listAt, textAt, valueAt, type JsonObject } from '../../model/json.js';
import { LIST_RESPONSE } from '../../model/urns.js';

/** A place in a list, with what it takes to get back there. */
export interface ListPosition {
  offset: number;
  /** The list's first item. Seeing it again shows that the directory ignored `startIndex`. */
  firstId?: string;
  /** Where the directory pages by cursor (RFC 9865): the page that holds `offset`. */
  page?: { index: number; count: number; cursor?: string };
}

export interface Page<T, Position = ListPosition> {
  nodes: T[];
  totalCount: number | null;
  hasNextPage: boolean;
  hasPreviousPage: boolean;
  positionAfter(index: number): Position;
}

export interface WirePage<T> {
  items: T[];
  total?: number;
  startIndex?: number;
  nextCursor?: string;
}

export interface ListSource<T> {
  maxPageSize: number;
  fetch(request: {
    startIndex?: number;
    cursor?: string;
    count: number;
    fresh?: boolean;
  }): Promise<WirePage<T>>;
}

const MAX_ATTEMPTS = 3;

export const START: ListPosition = { offset: 0 };

export function readWirePage<T>(body: JsonObject, key: string, readItem: (json: unknown) => T): WirePage<T> {
  const items = valueAt(body, key);
  const total = countAt(body, 'totalResults') ?? countAt(body, 'memberSize');
  const declaresList = total !== undefined || listAt(body, 'schemas').includes(LIST_RESPONSE);
  if (items === undefined ? !declaresList : !Array.isArray(items)) {
    throw invalidResponse('answered with JSON that is not a SCIM list');
  }
  return {
    items: listAt(body, key).map(readItem),
    total,
    startIndex: countAt(body, 'startIndex'),
    nextCursor: textAt(body, 'nextCursor') || undefined,
  };
}

/** `first` may be Infinity: the session's budget of reads ends a list that never does. */
export async function collect<T extends { id: string }>(
  source: ListSource<T>,
  from: ListPosition,
  first: number,
): Promise<Page<T>> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const afresh: ListSource<T> = {
      ...source,
      fetch: (request) => source.fetch({ ...request, fresh: true }),
    };
    const page = await collectOnce(attempt === 0 ? source : afresh, from, first);
    if (page) return page;
  }
  throw keptChanging();
}

/** Undefined when the total changed between two of the directory's pages, so that an item may have slipped by. */
async function collectOnce<T extends { id: string }>(
  source: ListSource<T>,
  from: ListPosition,
  first: number,
): Promise<Page<T> | undefined> {
  const found = new Map<string, { item: T; offset: number; page: ListPosition['page'] }>();
  const followed = new Set<string>();
  let { firstId } = from;
  let index = from.page?.index ?? from.offset;
  let cursor = from.page?.cursor;
  let cursorCount = from.page?.count;
  let totalCount: number | null = null;
  let sawStart = false;
  let lastPageWasShort = false;
  let more = true;

  while (more) {
    const count = cursorCount ?? Math.min(source.maxPageSize, Math.max(1, from.offset + first - index));
    const wire = await source.fetch(cursor ? { cursor, count } : { startIndex: index + 1, count });
    const headId = wire.items[0]?.id;
    if (!cursor && totalCount !== null && (wire.total ?? totalCount) !== totalCount) return undefined;

    if (index === 0) {
      firstId = headId;
      sawStart = true;
    } else if (!cursor && headId !== undefined) {
      // SCIMMY echoes a `startIndex` past the end, and sends the first page with it.
      const isDoubtful =
        wire.startIndex !== index + 1 || index + wire.items.length > (wire.total ?? Infinity);
      if (isDoubtful) firstId ??= (await source.fetch({ startIndex: 1, count: 1 })).items[0]?.id;
      if (headId === firstId) {
        if (!sawStart) {
          index = 0;
          continue;
        }
        // A list that fits one page of a directory that only knows cursors looks just like this.
        if (totalCount !== null || !lastPageWasShort)
          throw invalidResponse('sends its first page for every page');
        more = false;
        break;
      }
    }

    const end = index + wire.items.length;
    const { nextCursor } = wire;
    const sizeBefore = found.size;
    if (nextCursor) cursorCount = count;
    wire.items.forEach((item, place) => {
      const offset = index + place + 1;
      const start = offset === end && nextCursor ? { index: end, cursor: nextCursor } : { index, cursor };
      const page = cursorCount === undefined ? undefined : { ...start, count: cursorCount };
      if (offset > from.offset && !found.has(item.id)) found.set(item.id, { item, offset, page });
    });
    const repeatsItems = end > Math.max(index, from.offset) && found.size === sizeBefore;
    if (repeatsItems || (nextCursor && followed.has(nextCursor)))
      throw invalidResponse('repeats a page of the list');

    // A total below what has arrived is not a total.
    totalCount = wire.total !== undefined && (wire.total >= end || end === index) ? wire.total : null;
    if (!nextCursor && end === index && totalCount !== null && end < totalCount) {
      throw invalidResponse(`ended a list of ${totalCount} after ${end}`);
    }
    if (nextCursor) followed.add(nextCursor);
    const knowsOfMore = nextCursor !== undefined || (totalCount !== null && end < totalCount);
    more = knowsOfMore || (totalCount === null && !cursor && end > index);
    if (found.size > first || (found.size === first && knowsOfMore)) break;

    lastPageWasShort = wire.items.length < count;
    index = end;
    cursor = nextCursor;
  }

  const entries = [...found.values()].slice(0, first);
  return {
    nodes: entries.map(({ item }) => item),
    totalCount,
    hasNextPage: more || found.size > first,
    hasPreviousPage: from.offset > 0,
    positionAfter: (place) => ({
      offset: entries[place]?.offset ?? from.offset,
      firstId,
      page: entries[place]?.page,
    }),
  };
}

export function emptyPage<T>(): Page<T> {
  return { nodes: [], totalCount: 0, hasNextPage: false, hasPreviousPage: false, positionAfter: () => START };
}
