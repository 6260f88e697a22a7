// A group as the history keeps it, and how two such states differ.
import { isDeepStrictEqual } from 'node:util';
import { FIELD_ATTRIBUTES, type FieldAttribute } from './group-fields.js';
import type { FieldChange, GroupState } from './history.js';
import type { Group } from './resources.js';

/** A property that a group gains does not compile until it is a field of the table, unwatched, or watched here. */
type Unwatched = 'id' | 'meta' | 'raw' | 'readVia' | 'inline' | 'organizationId';
const ALSO_WATCHED: Record<Exclude<keyof Group, FieldAttribute | Unwatched>, true> = {
  provisionSource: true,
};
const WATCHED = [...FIELD_ATTRIBUTES, ...Object.keys(ALSO_WATCHED)] as Exclude<keyof Group, Unwatched>[];
/** Beside `id` and `meta`: the attributes that are watched as fields, in whichever form they came. */
const NOT_OTHER = /^(id|meta|schemas|displayName|externalId)$|:cisco:webexidentity:/i;

export function stateOf(group: Group): GroupState {
  const other = Object.fromEntries(Object.entries(group.raw).filter(([name]) => !NOT_OTHER.test(name)));
  return { ...Object.fromEntries(WATCHED.map((name) => [name, group[name]])), other } as GroupState;
}

/** Replies of different kinds show different attributes, so of `other` only those that both have are compared. */
export function changesBetween(before: GroupState, after: GroupState): FieldChange[] {
  const shared = Object.keys(before.other).filter((name) => Object.hasOwn(after.other, name));
  return [
    ...WATCHED.map((name) => ({ name, before: before[name] ?? null, after: after[name] ?? null })),
    ...shared.map((name) => ({ name, before: before.other[name], after: after.other[name] })),
  ].filter((change) => !isSameJson(change.before, change.after));
}

export function fieldsDiffer(left: Group, right: Group): boolean {
  return changesBetween(stateOf(left), stateOf(right)).length > 0;
}

/** As JSON, so that a value which was stored equals the one that is read back. */
export function isSameJson(left: unknown, right: unknown): boolean {
  const [one, other] = [JSON.stringify(left ?? null), JSON.stringify(right ?? null)];
  return one === other || isDeepStrictEqual(JSON.parse(one), JSON.parse(other));
}
