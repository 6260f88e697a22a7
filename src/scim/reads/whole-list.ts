import type { FilterNode } from '../../model/filter.js';
import { START } from '../../model/pages.js';
import type { Resource } from '../../model/resources.js';
import type { Collection } from './collection.js';
import { collect } from './paging/collect.js';
import { pageSource, type ListOrder } from './requests.js';

/** Every resource that the directory lists for this filter. One request reads each such list once. */
export function readWhole<T extends Resource>(
  collection: Collection<T>,
  filter: FilterNode | true,
  order: ListOrder,
): Promise<T[]> {
  const { session, kind, query } = collection;
  return session.memo.once(['whole', kind, query, filter, order], async () => {
    const { nodes } = await collect(await pageSource(collection, filter, order), START, Infinity);
    return nodes;
  });
}
