// Sends one change. "Already so" counts as success, though some directories answer it with an error.
import { asDirectoryError, DirectoryError } from '../../model/errors.js';
import { isCleared } from '../../model/json.js';
import type { Group, GroupChange, GroupFields } from '../../model/resources.js';
import type { ScimSession } from '../../scim/session.js';
import { changeGroup, mayAlreadyHold } from '../../scim/writes/groups.js';
import { requireGroup, takeSnapshot, type Snapshot } from '../reads/member-lists.js';

/** Gives the group after the change, where a reply showed it. Chunks of one plan share `known`, and so one snapshot. */
export async function applyChange(
  session: ScimSession,
  id: string,
  change: GroupChange,
  version?: string,
  known: { snapshot?: Snapshot } = {},
): Promise<Group | undefined> {
  if (sizeOf(change) === 0) return requireGroup(session, id, false);
  try {
    return await changeGroup(session, id, change, version);
  } catch (error) {
    if (!mayAlreadyHold(error)) throw error;
    const concernsMembers = change.kind === 'addMembers' || change.kind === 'removeMembers';
    const snapshot = concernsMembers
      ? (known.snapshot ??= await takeSnapshot(session, id))
      : { group: await requireGroup(session, id, false), members: [] };
    const rest = stillToDo(change, snapshot);
    if (sizeOf(rest) < sizeOf(change))
      return sizeOf(rest) === 0 ? undefined : changeGroup(session, id, rest, version);
    // The group was just read, so what the directory did not find is something in the input.
    const { code, message, details } = asDirectoryError(error);
    throw code === 'NOT_FOUND' ? new DirectoryError('BAD_USER_INPUT', message, details) : error;
  }
}

/** For directories whose 200 proves nothing. They may trim a text or change its case. */
export function unappliedField(group: Group, fields: GroupFields): DirectoryError | undefined {
  const loosely = (text: string | null | undefined): string => (text ?? '').trim().toLowerCase();
  const name = (['displayName', 'externalId'] as const).find(
    (candidate) =>
      fields[candidate] !== undefined && loosely(fields[candidate]) !== loosely(group[candidate]),
  );
  return (
    name && new DirectoryError('UNSUPPORTED', `The directory accepted \`${name}\` but did not store it.`)
  );
}

export function stillToDo(change: GroupChange, { group, members }: Snapshot): GroupChange {
  const memberIds = new Set(members.map(({ id }) => id));
  const ownerIds = new Set(group.owners.map(({ id }) => id));
  switch (change.kind) {
    case 'addMembers':
      return { ...change, members: change.members.filter(({ id }) => !memberIds.has(id)) };
    case 'removeMembers':
      return { ...change, ids: change.ids.filter((id) => memberIds.has(id)) };
    case 'addOwners':
      return { ...change, ids: change.ids.filter((id) => !ownerIds.has(id)) };
    case 'removeOwners':
      return { ...change, ids: change.ids.filter((id) => ownerIds.has(id)) };
    case 'set': {
      const held = { ...group, ownerIds: group.owners };
      const isMoot = ([name, value]: [string, unknown]): boolean =>
        isCleared(value) && isCleared(held[name as keyof GroupFields] ?? null);
      return {
        ...change,
        fields: Object.fromEntries(Object.entries(change.fields).filter((entry) => !isMoot(entry))),
      };
    }
  }
}

function sizeOf(change: GroupChange): number {
  if (change.kind === 'set')
    return Object.values(change.fields).filter((value) => value !== undefined).length;
  return change.kind === 'addMembers' ? change.members.length : change.ids.length;
}
