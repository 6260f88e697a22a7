// Changes that are safe to send twice, and how much of one a group does not show yet.
import { DirectoryError } from '../../model/errors.js';
import { idsOf } from '../../model/lists.js';
import type { Group, MemberReference } from '../../model/resources.js';
import type { Snapshot } from '../../model/source.js';
import type { GroupFields } from '../../model/writes.js';

export type GroupChange =
  | { kind: 'set'; fields: GroupFields }
  | { kind: 'addMembers'; members: MemberReference[] }
  | { kind: 'removeMembers' | 'addOwners' | 'removeOwners'; ids: string[] };

export function remainderOf(change: GroupChange, { group, members }: Snapshot): GroupChange {
  if (change.kind === 'set') return { ...change, fields: fieldsNotShown(change.fields, group, 'exactly') };
  const held = new Set(idsOf(change.kind.endsWith('Owners') ? group.owners : members));
  if (change.kind === 'addMembers')
    return { ...change, members: change.members.filter(({ id }) => !held.has(id)) };
  return { ...change, ids: change.ids.filter((id) => held.has(id) !== (change.kind === 'addOwners')) };
}

export function idsNamedBy(change: GroupChange): string[] {
  if (change.kind === 'set') return [];
  return change.kind === 'addMembers' ? idsOf(change.members) : change.ids;
}

export function sizeOf(change: GroupChange): number {
  if (change.kind === 'set')
    return Object.values(change.fields).filter((value) => value !== undefined).length;
  return idsNamedBy(change).length;
}

/** `loosely` allows for directories that trim a text or change its letter case. */
export function fieldsNotShown(fields: GroupFields, group: Group, how: 'exactly' | 'loosely'): GroupFields {
  const held: GroupFields = { ...group, ownerIds: idsOf(group.owners) };
  const differs = ([name, value]: [string, unknown]): boolean => {
    const key = name as keyof GroupFields;
    // Only the whole list can say that nothing in it changed, so an exact comparison lets only a cleared one pass.
    if (how === 'exactly' && Array.isArray(value) && value.length > 0) return true;
    const [wanted, shown] = [summaryOf(fields, key), summaryOf(held, key)];
    return how === 'exactly' ? wanted !== shown : wanted.trim().toLowerCase() !== shown.trim().toLowerCase();
  };
  return Object.fromEntries(
    Object.entries(fields).filter((entry) => entry[1] !== undefined && differs(entry)),
  );
}

export function notStored(fields: GroupFields): DirectoryError | undefined {
  const names = Object.keys(fields).map((name) => `\`${name}\``);
  if (names.length === 0) return undefined;
  return new DirectoryError(
    'UNSUPPORTED',
    `The directory accepted ${names.join(' and ')} but did not store it.`,
  );
}

/** What tells one value of a field from another, leaving out the parts that a directory fills in. */
function summaryOf(fields: GroupFields, name: keyof GroupFields): string {
  const asSet = (entries: string[] | null | undefined): string => [...new Set(entries)].sort().join('\n');
  switch (name) {
    case 'ownerIds':
      return asSet(fields.ownerIds);
    case 'managedBy':
      return asSet(fields.managedBy?.map(({ principalId, role }) => `${principalId} ${role}`));
    case 'inheritances':
      return asSet(
        fields.inheritances?.map(({ type, value, locationId }) => `${type} ${value} ${locationId}`),
      );
    default:
      return fields[name] ?? '';
  }
}
