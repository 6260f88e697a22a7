// Many ids in one call (`id eq … or …`), with single reads wherever that cannot be relied on.
import { capabilitiesOf } from '../capabilities.js';
import { asDirectoryError, DirectoryError, hasCode } from '../../model/errors.js';
import { oneOf, type FilterNode } from '../../model/filter.js';
import type { Resource } from '../../model/resources.js';
import { listSource, type Addressable } from './collection.js';
import { changedLately } from './search.js';

/** Webex refuses longer filters as too complex. */
export const BATCH_SIZE = 50;

export type Found<T> = T | null | DirectoryError;

export function chunked<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}

/** One result for each of at most BATCH_SIZE distinct ids. Throws when the batch as a whole fails. */
export async function getMany<T extends Resource>(
  collection: Addressable<T>,
  ids: readonly string[],
): Promise<Found<T>[]> {
  const { session, kind, prefersSearch } = collection;
  const getOne = (id: string): Promise<Found<T>> => collection.get(id).catch(asDirectoryError);
  const searches =
    ids.length === 1
      ? prefersSearch
      : !session.lessons.cannotBatch?.[kind] && (await capabilitiesOf(session)).filter;
  if (!searches) {
    const getAlone = async (id: string): Promise<Found<T>> =>
      prefersSearch ? ((await searchIds(collection, [id]))?.get(id) ?? getOne(id)) : getOne(id);
    return Promise.all(ids.map((id) => getAlone(id).catch(asDirectoryError)));
  }

  session.client.observer.batched(kind, ids.length);
  const listed = await searchIds(collection, ids);
  // A search that leaves an id out has not shown that it is gone.
  const results = await Promise.all(ids.map(async (id) => listed?.get(id) ?? getOne(id)));
  if (ids.length > 1 && (await batchingIsBroken(collection, ids, listed, results))) {
    (session.lessons.cannotBatch ??= {})[kind] = true;
  }
  return results;
}

/** Undefined when the directory refuses the filter or ignores it. */
export async function searchIds<T extends Resource>(
  collection: Addressable<T>,
  ids: readonly string[],
): Promise<Map<string, T> | undefined> {
  const source = await listSource(collection, oneOf('id', ids) as FilterNode);
  const asked = new Set(ids.map((id) => id.toLowerCase()));
  const listed = new Map<string, T>();
  try {
    for (let cursor: string | undefined, more = true; more;) {
      const sizeBefore = listed.size;
      const count = Math.min(ids.length, source.maxPageSize);
      const page = await source.fetch(cursor ? { cursor, count } : { startIndex: sizeBefore + 1, count });
      if (page.items.some(({ id }) => !asked.has(id.toLowerCase()))) return undefined;
      for (const item of page.items) listed.set(item.id, item);
      cursor = page.nextCursor;
      const expected = Math.min(ids.length, page.total ?? (cursor ? Infinity : 0));
      more = listed.size > sizeBefore && listed.size < expected;
    }
    return listed;
  } catch (error) {
    const refusedByDirectory = asDirectoryError(error).details.status !== undefined;
    if (refusedByDirectory && hasCode(error, 'BAD_USER_INPUT', 'UNSUPPORTED', 'LIMIT_EXCEEDED'))
      return undefined;
    throw error;
  }
}

async function batchingIsBroken<T extends Resource>(
  collection: Addressable<T>,
  ids: readonly string[],
  listed: Map<string, T> | undefined,
  results: Found<T>[],
): Promise<boolean> {
  const { profile } = collection.session;
  const existing = results.filter(
    (result, index): result is T => !(result instanceof DirectoryError) && result?.id === ids[index],
  );
  if (listed) {
    // Webex is known to leave users of other organizations out of a search.
    if (profile.documentedSearches.includes(collection.kind)) return false;
    return existing.some((resource) => !listed.has(resource.id) && !changedLately(resource, profile));
  }
  if (existing.length === ids.length) return true;
  // One malformed id may be all that the directory objected to.
  const wellFormed = existing.map(({ id }) => id);
  return (
    wellFormed.length > 1 && (await searchIds(collection, wellFormed).catch(asDirectoryError)) === undefined
  );
}
