// Edits that also find out what they changed.
import { addressesMembers } from '../../model/attributes.js';
import type { GroupEditor } from '../../model/source.js';
import type { PatchOperation, WriteReport } from '../../model/writes.js';
import type { Directory } from '../directory.js';
import { effectBetween, readState, stateOf, type Effect, type GroupState } from './effect.js';

export type Edit = (editor: GroupEditor) => Promise<{ report: WriteReport; effect?: Effect }>;

/** A write that sets a whole list does not say who joined or left it, so for the record the group is read first. */
export function setting(
  directory: Directory,
  wanted: GroupState,
  write: (editor: GroupEditor) => Promise<WriteReport>,
): Edit {
  const { ownerIds, managedBy, inheritances } = wanted.fields;
  const setsLists = [wanted.members, ownerIds, managedBy, inheritances].some((list) => list !== undefined);
  return async (editor) => {
    const before = directory.isAudited && setsLists ? await readState(editor, !!wanted.members) : undefined;
    const effectOf = (after: GroupState): Effect => ({
      ...effectBetween(before, after),
      isIncomplete: setsLists && !before,
    });
    const { added = [], removed = [], ...effect } = effectOf(wanted);
    directory.attempt = { pending: [...added, ...removed], effect };
    const report = await write(editor);
    // What the directory shows counts, where it may have ignored something.
    const shown =
      report.current && (report.ignored ?? report.failure) && before
        ? stateOf(report.current).fields
        : wanted.fields;
    return { report, effect: effectOf({ ...wanted, fields: shown }) };
  };
}

/** Raw operations can do anything, so for the record the group is compared before and after. */
export function patching(directory: Directory, operations: PatchOperation[]): Edit {
  const withMembers = operations.some(({ path }) => !path?.trim() || addressesMembers(path));
  const paths = operations.flatMap(({ path }) =>
    path && !addressesMembers(path) ? (/^[\w:.$-]{1,200}/.exec(path) ?? []) : [],
  );
  return async (editor) => {
    const before = directory.isAudited ? await readState(editor, withMembers) : undefined;
    const asked = { fields: [...new Set(paths)], isIncomplete: true };
    directory.attempt = { effect: asked };
    const report = await editor.patch(operations);
    const { current } = report;
    const isShown = current && (!withMembers || current.inline?.complete);
    const after =
      before &&
      (isShown
        ? { ...stateOf(current), members: withMembers ? current.inline?.members : undefined }
        : await readState(editor, withMembers));
    if (!after) return { report, effect: asked };
    const effect = effectBetween(before, after);
    const isField = (path: string): boolean =>
      /(^|[:.])(displayName|externalId|usage|owners|managedBy|inheritances)$/i.test(path);
    return {
      report,
      effect: { ...effect, fields: [...effect.fields, ...asked.fields.filter((path) => !isField(path))] },
    };
  };
}
