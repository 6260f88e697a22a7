import { capabilitiesOf } from '../../scim/capabilities.js';
import { withoutUndefined } from '../../model/json.js';
import type { GroupDraft, GroupFields } from '../../model/resources.js';
import type { ScimSession } from '../../scim/session.js';
import { putGroup } from '../../scim/writes/groups.js';
import type { Directory } from '../directory.js';
import { reportingErrors, succeeded, type GroupOutcome, type Written } from '../outcome.js';
import { takeSnapshot } from '../reads/member-lists.js';
import { applyChange, stillToDo } from './changes.js';
import { checkDraft, type GroupInput } from './create.js';
import { InputCheck, type Maybe } from './input-check.js';
import { carryOut, difference, idsIn, membersNow } from './member-plan.js';
import { confirmFields, type Versioned } from './update.js';
import { checkVersion, matchVersion } from './versions.js';

const CLEARED: GroupFields = {
  externalId: null,
  usage: null,
  ownerIds: null,
  managedBy: null,
  inheritances: null,
};

export function replaceGroup(
  directory: Directory,
  args: Versioned & { input: GroupInput },
): Promise<GroupOutcome> {
  const { session } = directory;
  return reportingErrors(['id'], async () => {
    const id = directory.id(args.id, ['id']);
    const { fields: given, members = [] } = await checkDraft(new InputCheck(directory), args.input);
    const fields = { ...CLEARED, ...withoutUndefined(given) };
    const { patch, memberChunkSize } = await capabilitiesOf(session);
    const replace = members.length <= memberChunkSize || !patch ? replaceAtOnce : replaceInSteps;
    const outcome = await replace(session, id, { fields, members }, args.ifVersion);
    const { written, userErrors } = outcome;
    return written && userErrors.length === 0 ? confirmFields(session, outcome, written, fields) : outcome;
  });
}

async function replaceAtOnce(
  session: ScimSession,
  id: string,
  draft: Required<GroupDraft>,
  ifVersion: Maybe<string>,
): Promise<GroupOutcome> {
  const version = await checkVersion(session, id, ifVersion);
  const target: Written = { id, current: await putGroup(session, id, draft, version) };
  if (!session.profile.verifiesReplies) return succeeded(target);
  // Some directories take no members from a PUT.
  const missed = difference(await membersNow(session, target), draft.members);
  return idsIn(missed).length === 0
    ? succeeded(target)
    : carryOut(session, { ...missed, target, begunWith: [] });
}

/** A PUT of the first chunk would drop everyone else until their chunk arrived. */
async function replaceInSteps(
  session: ScimSession,
  id: string,
  { fields, members }: Required<GroupDraft>,
  ifVersion: Maybe<string>,
): Promise<GroupOutcome> {
  const snapshot = await takeSnapshot(session, id);
  const version = matchVersion(snapshot.group, ifVersion);
  const current = await applyChange(session, id, stillToDo({ kind: 'set', fields }, snapshot), version);
  return carryOut(session, {
    ...difference(snapshot.members, members),
    target: { id, current },
    begunWith: [],
  });
}
