// Searches and sorts the mirror's groups and users.
import type { Filter, FilterNode } from '../model/filter.js';
import { satisfies } from '../model/filter-match.js';
import { byCodeUnit } from '../model/lists.js';
import type { Group, User } from '../model/resources.js';
import type { Order } from '../model/source.js';
import type { MirrorState } from './state.js';
import { isTimeToYield, type Steps } from './steps.js';

type Test = (user: User) => boolean;

const USER_FIELDS: Record<string, 'userName' | 'displayName' | 'givenName' | 'familyName' | undefined> = {
  userName: 'userName',
  displayName: 'displayName',
  'name.givenName': 'givenName',
  'name.familyName': 'familyName',
};

const SORT_KEYS: Record<Order['path'], (group: Group) => string> = {
  id: ({ id }) => id,
  displayName: ({ displayName }) => displayName.toLowerCase(),
  'meta.lastModified': ({ meta }) => String(Date.parse(meta.lastModified ?? '') || 0).padStart(16, '0'),
};

export function searchGroups(groups: Iterable<Group>, filter: Filter, order: Order | undefined): Group[] {
  const found = [...groups].filter(({ raw }) =>
    typeof filter === 'boolean' ? filter : satisfies(filter, raw),
  );
  if (!order) return found;
  const direction = order.descending ? -1 : 1;
  return found
    .map((group) => ({ group, key: SORT_KEYS[order.path](group) }))
    .sort((left, right) => direction * byCodeUnit(left.key, right.key))
    .map(({ group }) => group);
}

/** Undefined for a filter on something that the mirror does not hold. */
export function userTest(filter: Filter): Test | undefined {
  return typeof filter === 'boolean' ? () => filter : compile(filter);
}

export function* searchUsers({ userIds, users }: MirrorState, test: Test): Steps<User[]> {
  const found: User[] = [];
  for (const [index, id] of userIds.entries()) {
    if (isTimeToYield(index)) yield;
    const user = users.get(id);
    if (user && test(user)) found.push(user);
  }
  return found;
}

function compile(filter: FilterNode): Test | undefined {
  if ('terms' in filter) {
    const tests = filter.terms.map(compile);
    if (!tests.every((test) => test !== undefined)) return undefined;
    return filter.op === 'and'
      ? (user) => tests.every((test) => test(user))
      : (user) => tests.some((test) => test(user));
  }
  if (filter.op !== 'sw' && filter.op !== 'ew') return undefined;
  const field = USER_FIELDS[filter.path];
  if (!field || typeof filter.value !== 'string') return undefined;
  const text = filter.value.toLowerCase();
  const method = filter.op === 'sw' ? 'startsWith' : 'endsWith';
  return (user) => user[field]?.toLowerCase()[method](text) ?? false;
}
