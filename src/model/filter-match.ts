// Catches a directory that ignores a filter. Directories differ in collation and in what they return,
// so the verdict is undefined wherever a reasonable one could go either way.
import { lookUp } from './attributes.js';
import { isObject, valueAt } from './json.js';
import type { FilterNode, Literal, Operator } from './filter.js';

type Verdict = boolean | undefined;

const ALWAYS_RETURNED = /^(id|displayName|externalId|userName)$/i;
const TIMESTAMP = /^\d{4}-\d\d-\d\dT/;

export function matches(filter: FilterNode, resource: unknown): Verdict {
  switch (filter.op) {
    case 'and':
      return not(any(filter.terms.map((term) => not(matches(term, resource)))));
    case 'or':
      return any(filter.terms.map((term) => matches(term, resource)));
    case 'not':
      return not(matches(filter.term, resource));
  }
  const values = [lookUp(resource, filter.path) ?? []].flat();
  if (values.length === 0) {
    const matchesAbsence = filter.op === 'ne' || ('value' in filter && filter.value === null);
    return ALWAYS_RETURNED.test(filter.path) && !matchesAbsence ? false : undefined;
  }
  if (filter.op === 'pr') return values.includes('') ? undefined : true;
  if (filter.op === 'within') return any(values.map((value) => matches(filter.term, value)));
  const { op, value: wanted } = filter;
  return any(values.map((value) => holds(isObject(value) ? valueAt(value, 'value') : value, op, wanted)));
}

function holds(actual: unknown, op: Operator, wanted: Literal): Verdict {
  if (op === 'ne') return not(holds(actual, 'eq', wanted));
  if (typeof actual !== 'string' || typeof wanted !== 'string') {
    return op === 'eq' && typeof actual === typeof wanted ? actual === wanted : undefined;
  }
  if (TIMESTAMP.test(actual) && TIMESTAMP.test(wanted)) {
    const later = Date.parse(actual) - Date.parse(wanted);
    // Timestamps are often shown to the second but compared more finely.
    if (!(Math.abs(later) >= 1000)) return undefined;
    if (op === 'gt' || op === 'ge') return later > 0;
    return op === 'lt' || op === 'le' ? later < 0 : undefined;
  }
  const exactly = holdsForText(actual, op, wanted);
  return exactly === false && holdsForText(fold(actual), op, fold(wanted)) ? undefined : exactly;
}

function holdsForText(actual: string, op: Operator, wanted: string): Verdict {
  if (op === 'eq') return actual === wanted;
  if (op === 'sw') return actual.startsWith(wanted);
  if (op === 'ew') return actual.endsWith(wanted);
  return op === 'co' ? actual.includes(wanted) : undefined;
}

function fold(text: string): string {
  return text.normalize('NFKD').replace(/\p{M}/gu, '').toUpperCase().trim();
}

function any(verdicts: Verdict[]): Verdict {
  if (verdicts.includes(true)) return true;
  return verdicts.includes(undefined) ? undefined : false;
}

function not(verdict: Verdict): Verdict {
  return verdict === undefined ? undefined : !verdict;
}
