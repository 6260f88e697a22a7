// Filters stay trees until `printFilter`, so no text can change their structure.
import { DirectoryError } from './errors.js';

export const OPERATORS = ['eq', 'ne', 'co', 'sw', 'ew', 'gt', 'ge', 'lt', 'le'] as const;
export type Operator = (typeof OPERATORS)[number];
export type Literal = string | number | boolean | null;

export type FilterNode =
  | { op: Operator; path: string; value: Literal }
  | { op: 'pr'; path: string }
  | { op: 'and' | 'or'; terms: FilterNode[] }
  | { op: 'not'; term: FilterNode }
  | { op: 'within'; path: string; term: FilterNode };

/** SCIM cannot spell "everything" (true) or "nothing" (false), so these are folded away. */
export type Filter = FilterNode | boolean;

/** Servers commonly refuse a request line past 8 KiB, and escaping only makes a filter longer. */
export const MAX_FILTER_LENGTH = 8192;

export function compare(path: string, op: Operator, value: Literal): FilterNode {
  return { op, path, value };
}

export function allOf(filters: Filter[]): Filter {
  return filters.includes(false) ? false : (join('and', filters) ?? true);
}

export function anyOf(filters: Filter[]): Filter {
  return filters.includes(true) ? true : (join('or', filters) ?? false);
}

export function oneOf(path: string, values: readonly string[]): Filter {
  return anyOf(values.map((value) => compare(path, 'eq', value)));
}

export function negate(filter: Filter): Filter {
  return typeof filter === 'boolean' ? !filter : { op: 'not', term: filter };
}

function join(op: 'and' | 'or', filters: Filter[]): FilterNode | undefined {
  const terms = filters.filter((filter) => typeof filter !== 'boolean');
  return terms.length > 1 ? { op, terms } : terms[0];
}

export function usesOr(filter: FilterNode): boolean {
  if ('terms' in filter) return filter.op === 'or' || filter.terms.some(usesOr);
  return 'term' in filter && usesOr(filter.term);
}

export function printFilter(filter: FilterNode): string {
  switch (filter.op) {
    case 'and':
    case 'or':
      return filter.terms
        .map((term) => ('terms' in term ? `(${printFilter(term)})` : printFilter(term)))
        .join(` ${filter.op} `);
    case 'not':
      return `not (${printFilter(filter.term)})`;
    case 'within':
      return `${filter.path}[${printFilter(filter.term)}]`;
    case 'pr':
      return `${filter.path} pr`;
    default:
      return `${filter.path} ${filter.op} ${JSON.stringify(filter.value)}`;
  }
}

export function assertFilterFits(text: string): void {
  if (text.length <= MAX_FILTER_LENGTH) return;
  throw new DirectoryError(
    'LIMIT_EXCEEDED',
    `The filter comes to ${text.length} characters; at most ${MAX_FILTER_LENGTH} fit in a request.`,
  );
}
