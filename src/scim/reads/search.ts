// A search gives the list that was asked for, or an error.
import { lookUp } from '../../model/attributes.js';
import { capabilitiesOf } from '../capabilities.js';
import { asDirectoryError, DirectoryError, hasCode } from '../../model/errors.js';
import {
  assertFilterFits,
  oneOf,
  printFilter,
  usesOr,
  type Filter,
  type FilterNode,
} from '../../model/filter.js';
import { matches } from '../../model/filter-match.js';
import type { Resource } from '../../model/resources.js';
import type { Profile } from '../profile.js';
import { listSource, type Collection } from './collection.js';
import { collect, emptyPage, START, type ListPosition, type Page } from './paging.js';

export interface Order {
  path: 'displayName' | 'id' | 'meta.lastModified';
  descending: boolean;
}

export interface Search {
  filter: Filter;
  /** The caller wrote some of the filter, so a refusal may be the caller's to mend. */
  hasRawFilter?: boolean;
  order?: Order;
  from: ListPosition;
  first: number;
}

export async function search<T extends Resource>(
  collection: Collection<T>,
  request: Search,
): Promise<Page<T>> {
  const { filter, order, from, first } = request;
  if (filter === false) return emptyPage();
  if (filter !== true) assertFilterFits(printFilter(filter));
  const capabilities = await capabilitiesOf(collection.session);
  if (filter !== true && !capabilities.filter) throw cannot('search (SCIM_SUPPORTS_FILTER overrides that)');
  if (order && !capabilities.sort) throw cannot('sort (SCIM_SUPPORTS_SORT overrides that)');

  const sorting = order && { sortBy: order.path, sortOrder: order.descending ? 'descending' : 'ascending' };
  const source = await listSource(collection, filter, sorting);
  const page = await collect(source, from, first).catch((error: unknown) => {
    const isOurRequest = !request.hasRawFilter && !from.page && (filter !== true || order);
    if (!isOurRequest || !hasCode(error, 'BAD_USER_INPUT')) throw error;
    const { message, details } = asDirectoryError(error);
    throw new DirectoryError('UNSUPPORTED', `This directory cannot do this search. ${message}`, details);
  });

  if (filter !== true) await assertFiltered(collection, filter, page);
  if (order && collection.session.profile.verifiesReplies && !isSorted(page.nodes, order)) {
    throw cannot('sort this way: it answered in another order');
  }
  return page;
}

/** A search may not have caught up with this resource yet. */
export function changedLately({ raw }: Resource, { readLagMs }: Profile): boolean {
  return readLagMs > 0 && Date.now() - Date.parse(String(lookUp(raw, 'meta.lastModified'))) < readLagMs;
}

async function assertFiltered<T extends Resource>(
  collection: Collection<T>,
  filter: FilterNode,
  page: Page<T>,
): Promise<void> {
  const { profile } = collection.session;
  if (profile.documentedSearches.includes(collection.kind)) return;
  if (page.nodes.some((node) => matches(filter, node.raw) === false && !changedLately(node, profile))) {
    throw cannot('do this search: it answered with entries that do not match');
  }
  const isEmpty = page.nodes.length === 0 && !page.hasNextPage;
  if (isEmpty && profile.verifiesReplies && usesOr(filter) && !(await understandsOr(collection))) {
    throw cannot('search with "or": it finds nothing that way');
  }
}

/** Some directories answer any `or` with an empty list. Asking for something known to exist tells. */
async function understandsOr<T extends Resource>(collection: Collection<T>): Promise<boolean> {
  const { session, kind } = collection;
  const verdicts = (session.lessons.understandsOr ??= {});
  if (verdicts[kind] !== undefined) return verdicts[kind];

  const path = kind === 'Users' ? 'userName' : 'displayName';
  const [sample] = (await collect(await listSource(collection, true), START, 1)).nodes;
  if (!sample) return true;
  const name = String(lookUp(sample.raw, path));
  const probe = oneOf(path, [`${name}.absent`, name]) as FilterNode;
  const { nodes } = await collect(await listSource(collection, probe), START, 1);
  return (verdicts[kind] = nodes.length > 0);
}

type Comparison = (left: string, right: string) => number;
const byCodeUnit: Comparison = (left, right) => Number(left > right) - Number(left < right);

/** In any of the collations that directories use. */
function isSorted(resources: Resource[], { path, descending }: Order): boolean {
  const keys = resources
    .map(({ raw }) => lookUp(raw, path))
    .flatMap((key) => (typeof key === 'string' ? key : []));
  if (descending) keys.reverse();
  const collations: Comparison[] = [
    byCodeUnit,
    (left, right) => byCodeUnit(left.toLowerCase(), right.toLowerCase()),
    (left, right) => byCodeUnit(left.toUpperCase(), right.toUpperCase()),
    ...[{}, { ignorePunctuation: true }, { numeric: true }].map(
      (options) => new Intl.Collator('en', { sensitivity: 'base', ...options }).compare,
    ),
  ];
  if (path === 'meta.lastModified') collations.push((left, right) => Date.parse(left) - Date.parse(right));
  return collations.some((compare) =>
    keys.slice(1).every((key, index) => compare(keys[index] ?? '', key) <= 0),
  );
}

function cannot(what: string): DirectoryError {
  return new DirectoryError('UNSUPPORTED', `This directory cannot ${what}.`);
}
