import { capabilitiesOf } from '../capabilities.js';
import { asDirectoryError, hasCode, invalidResponse } from '../../model/errors.js';
import { printFilter, type FilterNode } from '../../model/filter.js';
import type { Resource, ResourceKind } from '../../model/resources.js';
import { withQuery, type Query } from '../paths.js';
import type { ScimSession } from '../session.js';
import { readWirePage, type ListSource } from './paging.js';

/** Groups or users, in one degree of detail. */
export interface Collection<T extends Resource> {
  session: ScimSession;
  kind: ResourceKind;
  /** Parameters that choose the detail. */
  query: Query;
  maxPageSize?: number;
  readListed(json: unknown): T;
}

export interface Addressable<T extends Resource> extends Collection<T> {
  /** Null when there is no such resource. */
  get(id: string): Promise<T | null>;
  /** A search gives less to transfer, or more detail, than `get`, so it is used even for one id. */
  prefersSearch: boolean;
}

export async function listSource<T extends Resource>(
  collection: Collection<T>,
  filter: FilterNode | true,
  order?: Query,
): Promise<ListSource<T>> {
  const { session, kind } = collection;
  const capabilities = await capabilitiesOf(session);
  const query = { filter: filter === true ? undefined : printFilter(filter), ...order, ...collection.query };
  return {
    maxPageSize: Math.min(capabilities.maxPageSize, collection.maxPageSize ?? Infinity),
    async fetch({ startIndex, cursor, count, fresh }) {
      const paging = capabilities.cursorPagingOnly ? { cursor: cursor ?? '' } : { startIndex, cursor };
      try {
        return await session.read(
          withQuery(`/${kind}`, { ...query, ...paging, count }),
          (body) => readWirePage(body, 'Resources', (json) => collection.readListed(json)),
          fresh,
        );
      } catch (error) {
        if (!hasCode(error, 'NOT_FOUND')) throw error;
        const problem = `has no /${kind} here; the base URL or the organization may be wrong`;
        throw invalidResponse(problem, asDirectoryError(error).details);
      }
    },
  };
}

export function assertIsResource<T extends Resource>(resource: T, id: string): T {
  if (resource.id.toLowerCase() === id.toLowerCase()) return resource;
  throw invalidResponse('answered with another resource than the one asked for');
}
