import { findAttribute } from './attribute-names.js';
import { badRequest } from './errors.js';
import { compileFilter, type FilterAttributes } from './filter-matcher.js';
import { parseFilter } from './filter-parser.js';
import { LIMITS } from './limits.js';
import { URN } from './urns.js';

export interface Searchable<Item> {
  filterAttributes: FilterAttributes<Item>;
  sortKeys: Record<string, (item: Item) => string>;
}

export interface Page<Item> {
  items: Item[];
  startIndex: number;
}

/** Filters, sorts and pages `items` as the query asks, and wraps the page in a list reply. */
export function search<Item>(
  items: Iterable<Item>,
  query: URLSearchParams,
  { filterAttributes, sortKeys }: Searchable<Item>,
  render: (item: Item) => object,
): object {
  const filter = query.get('filter')?.trim();
  const matching = filter
    ? [...items].filter(compileFilter(parseFilter(filter), filterAttributes))
    : [...items];
  const page = readPage(sorted(matching, query, sortKeys), query, LIMITS.defaultPageSize, LIMITS.pageSize);
  return {
    schemas: [URN.list],
    totalResults: matching.length,
    itemsPerPage: page.items.length,
    startIndex: page.startIndex,
    Resources: page.items.map(render),
  };
}

/** Numbers out of range are clamped, not refused (RFC 7644, section 3.4.2.4). */
export function readPage<Item>(
  items: Item[],
  query: URLSearchParams,
  defaultCount: number,
  maxCount: number,
): Page<Item> {
  const startIndex = Math.max(readInteger(query, 'startIndex') ?? 1, 1);
  const count = Math.min(Math.max(readInteger(query, 'count') ?? defaultCount, 0), maxCount);
  return { startIndex, items: items.slice(startIndex - 1, startIndex - 1 + count) };
}

export function readChoice<Choice extends string>(
  query: URLSearchParams,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const text = query.get(name);
  if (!text) return undefined;
  const choice = choices.find((candidate) => candidate === text.toLowerCase());
  if (!choice)
    throw badRequest('invalidValue', `${name} must be one of ${choices.join(', ')}, not "${text}".`);
  return choice;
}

export function readFlag(query: URLSearchParams, name: string): boolean {
  return readChoice(query, name, ['true', 'false']) === 'true';
}

export function readList(query: URLSearchParams, name: string): string[] {
  return query
    .getAll(name)
    .flatMap((text) => text.split(','))
    .map((item) => item.trim())
    .filter(Boolean);
}

function readInteger(query: URLSearchParams, name: string): number | undefined {
  const text = query.get(name);
  if (!text) return undefined;
  if (!/^-?\d+$/.test(text) || !Number.isSafeInteger(Number(text))) {
    throw badRequest('invalidValue', `${name} must be an integer, not "${text}".`);
  }
  return Number(text);
}

function sorted<Item>(items: Item[], query: URLSearchParams, sortKeys: Searchable<Item>['sortKeys']): Item[] {
  const direction = readChoice(query, 'sortOrder', ['ascending', 'descending']) === 'descending' ? -1 : 1;
  const sortBy = query.get('sortBy');
  if (!sortBy) return items;

  const keyOf = findAttribute(sortKeys, sortBy);
  if (!keyOf) {
    throw badRequest(
      'invalidValue',
      `sortBy must be one of ${Object.keys(sortKeys).join(', ')}, not "${sortBy}".`,
    );
  }
  return items
    .map((item) => ({ item, key: keyOf(item) }))
    .sort((a, b) => direction * (Number(a.key > b.key) - Number(a.key < b.key)))
    .map(({ item }) => item);
}
