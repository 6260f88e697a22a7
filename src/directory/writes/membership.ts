import { DirectoryError } from '../../model/errors.js';
import type { MemberReference } from '../../model/resources.js';
import type { Directory } from '../directory.js';
import { correctable, reportingErrors, succeeded, type GroupOutcome } from '../outcome.js';
import { requireGroup, takeSnapshot } from '../reads/member-lists.js';
import { InputCheck, type Maybe } from './input-check.js';
import { resolveMembers, type MemberInput } from './member-input.js';
import { carryOut, difference, idsIn, type Difference } from './member-plan.js';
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
    remove: members.map(({ id }) => id),
  }));
}

export function syncMembers(directory: Directory, input: SyncArguments): Promise<GroupOutcome> {
  const { session } = directory;
  const { dryRun, maxRemovals, ifVersion } = input;
  return reportingErrors(idField, async () => {
    const check = new InputCheck(directory);
    if (maxRemovals != null && maxRemovals < 0)
      check.refuse(['maxRemovals'], '`maxRemovals` must not be negative.');
    const { id, members: wanted } = await checkArguments(check, input);

    const { group, members } = await takeSnapshot(session, id);
    const version = matchVersion(group, ifVersion);
    const changes = difference(members, wanted);
    const target = { id, current: group };
    if (maxRemovals != null && changes.remove.length > maxRemovals) {
      const message = `${changes.remove.length} members would be removed, more than \`maxRemovals\` (${maxRemovals}). Nothing was written.`;
      const refusal = new DirectoryError('TOO_MANY_REMOVALS', message, { field: ['maxRemovals'] });
      return { pending: idsIn(changes), userErrors: correctable(refusal) };
    }
    if (dryRun)
      return { ...succeeded(target), added: changes.add.map((member) => member.id), removed: changes.remove };
    return carryOut(session, { ...changes, target, version, idField });
  });
}

function changeMembers(
  directory: Directory,
  input: MembershipArguments,
  plan: (members: MemberReference[]) => Difference,
): Promise<GroupOutcome> {
  const { session } = directory;
  return reportingErrors(idField, async () => {
    const { id, members } = await checkArguments(new InputCheck(directory), input);
    if (members.length === 0) return succeeded({ id, current: await requireGroup(session, id, false) });
    return carryOut(session, { ...plan(members), target: { id }, idField });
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
