import { addressesMembers } from '../../model/attributes.js';
import type { GroupFields, PatchOperation } from '../../model/resources.js';
import type { ScimSession } from '../../scim/session.js';
import { patchGroup as sendPatch } from '../../scim/writes/groups.js';
import { throwUnconfirmed } from '../../scim/writes/send.js';
import type { Directory } from '../directory.js';
import { reportingErrors, succeeded, userError, type GroupOutcome, type Written } from '../outcome.js';
import { requireGroup } from '../reads/member-lists.js';
import { applyChange, unappliedField } from './changes.js';
import { checkFields, checkOwners, type FieldInput } from './field-input.js';
import { InputCheck, type Maybe } from './input-check.js';
import { checkVersion } from './versions.js';

export interface Versioned {
  id: string;
  ifVersion?: Maybe<string>;
}

export function updateGroup(
  directory: Directory,
  args: Versioned & { input: FieldInput },
): Promise<GroupOutcome> {
  const { session } = directory;
  return reportingErrors(['id'], async () => {
    const check = new InputCheck(directory);
    const id = check.id(args.id, ['id']);
    const fields = await checkFields(check, args.input, ['input']);
    check.assertClean();
    const version = await checkVersion(session, id, args.ifVersion);
    const written = { id, current: await applyChange(session, id, { kind: 'set', fields }, version) };
    return confirmFields(session, succeeded(written), written, fields);
  });
}

export function changeOwners(
  directory: Directory,
  kind: 'addOwners' | 'removeOwners',
  args: { groupId: string; ownerIds: string[] },
): Promise<GroupOutcome> {
  return reportingErrors(['groupId'], async () => {
    const check = new InputCheck(directory);
    const id = check.id(args.groupId, ['groupId']);
    const ids = checkOwners(check, args.ownerIds);
    check.assertClean();
    return succeeded({ id, current: await applyChange(directory.session, id, { kind, ids }) });
  });
}

export function patchGroup(
  directory: Directory,
  args: Versioned & { operations: PatchOperation[] },
): Promise<GroupOutcome> {
  const { session } = directory;
  return reportingErrors(['id'], async () => {
    const check = new InputCheck(directory);
    const id = check.id(args.id, ['id']);
    if (args.operations.length === 0) check.refuse(['operations'], 'Give at least one operation.');
    args.operations.forEach((operation, index) =>
      checkOperation(check, operation, ['operations', String(index)]),
    );
    check.assertClean();
    const version = await checkVersion(session, id, args.ifVersion);
    return succeeded({ id, current: await sendPatch(session, id, args.operations, version) });
  });
}

/** Where a 200 proves nothing, adds a user error for a field that the group does not show. */
export async function confirmFields(
  session: ScimSession,
  outcome: GroupOutcome,
  written: Written,
  fields: GroupFields,
): Promise<GroupOutcome> {
  if (!session.profile.verifiesReplies) return outcome;
  written.current ??= await requireGroup(session, written.id, false).catch(throwUnconfirmed);
  const dropped = unappliedField(written.current, fields);
  return dropped
    ? { ...outcome, userErrors: [...outcome.userErrors, userError('UNSUPPORTED', dropped)] }
    : outcome;
}

function checkOperation(check: InputCheck, { op, path, value }: PatchOperation, field: string[]): void {
  if (op !== 'remove') {
    if (value === undefined) check.refuse([...field, 'value'], `${op.toUpperCase()} needs a value.`);
  } else if (!path?.trim()) {
    check.refuse([...field, 'path'], 'REMOVE needs a path.');
  } else if (value != null && addressesMembers(path) && !path.includes('[')) {
    const message = 'REMOVE on `members` ignores `value` and removes everyone. Use `removeGroupMembers`.';
    check.refuse([...field, 'value'], message);
  }
}
