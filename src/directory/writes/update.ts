import { addressesMembers } from '../../model/attributes.js';
import { withoutUndefined } from '../../model/json.js';
import type { PatchOperation } from '../../model/writes.js';
import { NO_GROUP } from '../audit/effect.js';
import { patching, setting, type Edit } from '../audit/observed-edits.js';
import type { Directory } from '../directory.js';
import { outcomeOf, reportingErrors, type GroupOutcome } from '../outcome.js';
import { checkDraft, type GroupInput } from './create.js';
import { checkFields, checkOwners, type FieldInput } from './field-input.js';
import { InputCheck } from './input-check.js';
import { editAtVersion, type Versioned } from './versions.js';

export function updateGroup(
  directory: Directory,
  args: Versioned & { input: FieldInput },
): Promise<GroupOutcome> {
  return checkThenEdit(directory, args, ['id'], async (check) => {
    const fields = await checkFields(check, args.input, ['input'], 'changes');
    return setting(directory, { fields }, (editor) => editor.setFields(fields));
  });
}

export function replaceGroup(
  directory: Directory,
  args: Versioned & { input: GroupInput },
): Promise<GroupOutcome> {
  return checkThenEdit(directory, args, ['id'], async (check) => {
    const { fields, members = [] } = await checkDraft(check, args.input);
    const draft = { fields: { ...NO_GROUP.fields, ...withoutUndefined(fields) }, members };
    return setting(directory, draft, (editor) => editor.replace(draft));
  });
}

export function changeOwners(
  directory: Directory,
  kind: 'addOwners' | 'removeOwners',
  args: { groupId: string; ownerIds: string[] },
): Promise<GroupOutcome> {
  return checkThenEdit(directory, { id: args.groupId }, ['groupId'], (check) => {
    const ids = checkOwners(check, args.ownerIds);
    const owners = kind === 'addOwners' ? { granted: ids, revoked: [] } : { granted: [], revoked: ids };
    const { effect } = (directory.attempt = { effect: { fields: ['ownerIds'], owners } });
    return async (editor) => ({ report: await editor.changeOwners(kind, ids), effect });
  });
}

export function patchGroup(
  directory: Directory,
  args: Versioned & { operations: PatchOperation[] },
): Promise<GroupOutcome> {
  const { operations } = args;
  return checkThenEdit(directory, args, ['id'], (check) => {
    if (operations.length === 0) check.refuse(['operations'], 'Give at least one operation.');
    operations.forEach((operation, index) => checkOperation(check, operation, ['operations', String(index)]));
    return patching(directory, operations);
  });
}

/** `prepare` checks the input and gives the edit to make. Nothing is written unless all of the input is good. */
function checkThenEdit(
  directory: Directory,
  { id: pastedId, ifVersion }: Versioned,
  idField: string[],
  prepare: (check: InputCheck) => Edit | Promise<Edit>,
): Promise<GroupOutcome> {
  return reportingErrors(idField, async () => {
    const check = new InputCheck(directory);
    const id = check.id(pastedId, idField);
    const edit = await prepare(check);
    check.assertClean();
    const { report, effect } = await editAtVersion(directory, { id, ifVersion }, edit);
    return { ...outcomeOf(report, idField), effect };
  });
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
