import { capabilitiesOf } from '../../scim/capabilities.js';
import { asDirectoryError, DirectoryError } from '../../model/errors.js';
import type { GroupDraft } from '../../model/resources.js';
import { findUserIds } from '../../scim/reads/users.js';
import { readGroup } from '../../scim/parse.js';
import type { ScimSession } from '../../scim/session.js';
import { groupBody } from '../../scim/writes/bodies.js';
import { postGroups } from '../../scim/writes/bulk.js';
import { postGroup, type Created } from '../../scim/writes/groups.js';
import type { Directory } from '../directory.js';
import {
  itemErrors,
  reportingErrors,
  throwIfAllTurnedAway,
  userError,
  type GroupOutcome,
} from '../outcome.js';
import { unappliedField } from './changes.js';
import { checkFields, type FieldInput } from './field-input.js';
import { InputCheck, type Maybe } from './input-check.js';
import {
  checkMembers,
  resolveMembers,
  userNamesIn,
  type MemberInput,
  type UserIdsByName,
} from './member-input.js';
import { carryOut } from './member-plan.js';

export interface GroupInput extends FieldInput {
  members?: Maybe<MemberInput[]>;
}

export function createGroup(directory: Directory, input: GroupInput): Promise<GroupOutcome> {
  const { session } = directory;
  return reportingErrors(undefined, async () => {
    const draft = await checkDraft(new InputCheck(directory), input);
    const { memberChunkSize } = await capabilitiesOf(session);
    return fill(
      session,
      await postGroup(session, firstChunkOf(draft, memberChunkSize)),
      draft,
      memberChunkSize,
    );
  });
}

export async function createGroups(directory: Directory, inputs: GroupInput[]): Promise<GroupOutcome[]> {
  const { session } = directory;
  const userIds = await findUserIds(
    session,
    userNamesIn(inputs.flatMap(({ members }) => members ?? [])),
  ).catch(asDirectoryError);
  const items = await Promise.all(inputs.map((input, index) => checkItem(directory, input, index, userIds)));
  const sendable = items.filter(({ problems }) => problems.length === 0);
  const { memberChunkSize } = await capabilitiesOf(session);
  const results = await postGroups(
    session,
    sendable.map(({ draft }) => firstChunkOf(draft, memberChunkSize)),
  );
  throwIfAllTurnedAway(results);

  const resultOf = new Map(sendable.map((item, index) => [item, results[index]]));
  return Promise.all(
    items.map(async (item) => {
      const result = resultOf.get(item);
      if (result && !(result instanceof DirectoryError))
        return fill(session, result, item.draft, memberChunkSize);
      const errors = result ? [result] : item.problems;
      return { pending: [], userErrors: errors.flatMap((error) => itemErrors(error, item.field)) };
    }),
  );
}

export async function checkDraft(check: InputCheck, input: GroupInput): Promise<GroupDraft> {
  const fields = await checkFields(check, input, ['input']);
  const members = input.members
    ? await resolveMembers(check, input.members, ['input', 'members'])
    : undefined;
  check.assertClean();
  return { fields, members };
}

async function checkItem(
  directory: Directory,
  input: GroupInput,
  index: number,
  userIds: UserIdsByName | DirectoryError,
): Promise<{ draft: GroupDraft; problems: DirectoryError[]; field: string[] }> {
  const check = new InputCheck(directory);
  const field = ['inputs', String(index)];
  const fields = await checkFields(check, input, field);
  const lookUpFailed = userIds instanceof DirectoryError;
  if (lookUpFailed && userNamesIn(input.members ?? []).length > 0) {
    return { draft: { fields }, problems: [userIds], field };
  }
  const known: UserIdsByName = lookUpFailed ? new Map<string, Set<string>>() : userIds;
  const members = input.members
    ? checkMembers(check, input.members, [...field, 'members'], known)
    : undefined;
  return { draft: { fields, members }, problems: check.problems, field };
}

function firstChunkOf({ fields, members }: GroupDraft, size: number): GroupDraft {
  return { fields, members: members?.slice(0, size) };
}

/** Adds the members that did not fit in the create. Whatever happens, the new group is reported. */
async function fill(
  session: ScimSession,
  { id, group }: Created,
  draft: GroupDraft,
  sent: number,
): Promise<GroupOutcome> {
  const { fields, members = [] } = draft;
  const asCreated = {
    ...(group ?? readGroup({ ...groupBody({ fields }, session.profile), id })),
    inline: undefined,
  };
  const outcome = await carryOut(session, {
    target: { id, current: group, asCreated },
    add: members.slice(sent),
    remove: [],
    begunWith: members.slice(0, sent).map((member) => member.id),
  });
  const dropped = session.profile.verifiesReplies && group && unappliedField(group, fields);
  if (dropped) outcome.userErrors.push(userError('PARTIALLY_APPLIED', dropped));
  return outcome;
}
