import { DirectoryError } from '../../model/errors.js';
import { idsOf } from '../../model/lists.js';
import type { MemberReference } from '../../model/resources.js';
import { difference, idsIn, type Difference } from '../../model/writes.js';
import type { Directory } from '../directory.js';
import { correctable, outcomeOf, refused, reportingErrors, type GroupOutcome } from '../outcome.js';
import { InputCheck, type Maybe } from './input-check.js';
import { resolveMembers, type MemberInput } from './member-input.js';
import { matchVersion } from './versions.js';

interface MembershipArguments {
  groupId: string;
  members: MemberInput[];
}

export interface SyncArguments extends MembershipArguments {
  dryRun?: Maybe<boolean>;
  maxRemovals?: Maybe<number>;
  ifVersion?: Maybe<string>;
}

const idField = ['groupId'];

export function addMembers(directory: Directory, input: MembershipArguments): Promise<GroupOutcome> {
  return changeMembers(directory, input, (members) => ({ add: members, remove: [] }));
}

export function removeMembers(directory: Directory, input: MembershipArguments): Promise<GroupOutcome> {
  // The type plays no part, so a member can be passed back as it was read, UNKNOWN included.
  const untyped = input.members.map((member) =>
    member.id == null ? member : { ...member, type: undefined },
  );
  return changeMembers(directory, { ...input, members: untyped }, (members) => ({
    add: [],
    remove: idsOf(members),
  }));
}

export function syncMembers(directory: Directory, input: SyncArguments): Promise<GroupOutcome> {
  const { dryRun, maxRemovals, ifVersion } = input;
  return reportingErrors(idField, async () => {
    const check = new InputCheck(directory);
    if (maxRemovals != null && maxRemovals < 0)
      check.refuse(['maxRemovals'], '`maxRemovals` must not be negative.');
    const { id, members: wanted } = await checkArguments(check, input);

    return directory.writer.editGroup(id, async (editor) => {
      const { group, members } = await editor.readWithMembers();
      if (ifVersion != null) editor.requireVersion(matchVersion(group, ifVersion));
      const changes = difference(members, wanted);
      if (maxRemovals != null && changes.remove.length > maxRemovals) {
        const message = `${changes.remove.length} members would be removed, more than \`maxRemovals\` (${maxRemovals}). Nothing was written.`;
        const refusal = new DirectoryError('TOO_MANY_REMOVALS', message, { field: ['maxRemovals'] });
        return { ...refused(correctable(refusal)), pending: idsIn(changes) };
      }
      const preview = { id, current: group, added: idsOf(changes.add), removed: changes.remove, pending: [] };
      return outcomeOf(dryRun ? preview : await editor.changeMembers(changes), idField);
    });
  });
}

function changeMembers(
  directory: Directory,
  input: MembershipArguments,
  plan: (members: MemberReference[]) => Difference,
): Promise<GroupOutcome> {
  return reportingErrors(idField, async () => {
    const { id, members } = await checkArguments(new InputCheck(directory), input);
    const report = await directory.writer.editGroup(id, async (editor) =>
      members.length > 0
        ? editor.changeMembers(plan(members))
        : { id, current: await editor.readGroup(), pending: [] },
    );
    return outcomeOf(report, idField);
  });
}

async function checkArguments(
  check: InputCheck,
  input: MembershipArguments,
): Promise<{ id: string; members: MemberReference[] }> {
  const id = check.id(input.groupId, idField);
  check.assertClean();
  const members = await resolveMembers(check, input.members, ['members']);
  check.assertClean();
  return { id, members };
}
