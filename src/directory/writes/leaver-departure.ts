// Takes a leaver out of one group, by what the group itself shows in its turn.
import { DirectoryError, hasCode, rethrowUnlessDirectoryError } from '../../model/errors.js';
import { namesIn } from '../../model/group-fields.js';
import type { Account } from '../../model/ledger.js';
import type { Group } from '../../model/resources.js';
import type { GroupEditor } from '../../model/source.js';
import { fieldsAfter, membersChangedBy, type Departure, type Written } from '../../model/writes.js';
import type { Directory } from '../directory.js';
import { inOwnAccount, outcomeOf, refused, type GroupOutcome, type UserError } from '../outcome.js';
import { hasPlace, isPerson, placesIn, type Lead, type Places } from './leaver-search.js';
import { provisionerOf } from './restore-plan.js';

export interface Leaver {
  personId: string;
  newOwnerId?: string;
  isDryRun: boolean;
}

export interface DepartureOutcome extends Lead {
  written?: Written;
  isDone: boolean;
  /** The group, if this left it with no owner. */
  ownerless?: Group;
  userErrors: UserError[];
}

interface Sight {
  group: Group;
  places: Places;
}

/**
 * Undefined if they have no place there after all. `isRecheck` is for a group that they were taken out of, where a
 * search still shows them: a failure to read it is thrown, since it does not undo what was done.
 */
export async function depart(
  directory: Directory,
  leaver: Leaver,
  lead: Lead,
  isRecheck: boolean,
): Promise<DepartureOutcome | undefined> {
  const { groupId } = lead;
  let seen: Sight | undefined;
  let unread: DirectoryError | undefined;
  const { written, userErrors } = await inOwnAccount(directory, groupId, async (account) => {
    try {
      return await directory.writer.editGroup(groupId, async (editor) => {
        seen = await look(editor, leaver.personId, lead.wasMember && !isRecheck);
        return hasPlace(seen.places) ? takeOut(editor, account, leaver, seen) : refused([]);
      });
    } catch (error) {
      if (seen) throw error;
      if (hasCode(error, 'NOT_FOUND')) return refused([]);
      if (isRecheck) unread = rethrowUnlessDirectoryError(error);
      if (unread) return refused([]);
      if (lead.wasMember) account.plan({ add: [], remove: [leaver.personId] });
      throw error;
    }
  });
  if (unread) throw unread;
  if (!seen) return userErrors.length > 0 ? { ...lead, isDone: false, userErrors } : undefined;
  const { group, places } = seen;
  if (!hasPlace(places)) return undefined;

  const isLastOwner = places.wasOwner && !leaver.newOwnerId && !hasOtherOwner(group, leaver.personId);
  const after = written?.current ?? group;
  const isOwnerless = isLastOwner && (leaver.isDryRun || after.owners.length === 0);
  return {
    groupId,
    ...places,
    written: written ?? { id: groupId, current: group },
    isDone: !leaver.isDryRun && userErrors.every(({ code }) => code === 'MEMBERS_LOST'),
    ownerless: isOwnerless ? after : undefined,
    userErrors,
  };
}

/** Where the members do not all come with the group, removing someone whom a search lists is cheaper than reading them. */
async function look(editor: GroupEditor, personId: string, isListed: boolean): Promise<Sight> {
  const group = await editor.readGroup(true);
  const { members = [], complete = false } = group.inline ?? {};
  const isShown = members.some((member) => isPerson(member, personId));
  const isMember =
    isShown ||
    (!complete &&
      (isListed || (await editor.readWithMembers()).members.some((member) => isPerson(member, personId))));
  return { group, places: placesIn(group, personId, isMember) };
}

async function takeOut(
  editor: GroupEditor,
  account: Account,
  { personId, newOwnerId, isDryRun }: Leaver,
  { group, places }: Sight,
): Promise<GroupOutcome> {
  const obstacle = places.wasMember ? obstacleIn(group, personId) : undefined;
  const departure: Departure = {
    personId,
    asMember: places.wasMember && !obstacle,
    asOwner: places.wasOwner,
    asDelegate: places.wasDelegate,
    newOwnerId: places.wasOwner && !hasOtherOwner(group, personId) ? newOwnerId : undefined,
  };
  const fields = fieldsAfter(departure, group);
  const changesFields = namesIn(fields).length > 0;
  if (changesFields) account.intent = { kind: 'set', fields };
  account.plan(membersChangedBy({ ...departure, asMember: places.wasMember }));

  const isToBeSent = !isDryRun && (departure.asMember || changesFields);
  const outcome = isToBeSent ? outcomeOf(await editor.removePerson(departure)) : refused([]);
  return obstacle ? { ...outcome, userErrors: [...outcome.userErrors, obstacle] } : outcome;
}

/** Why their membership cannot be ended here. Their other places still can. */
function obstacleIn(group: Group, personId: string): UserError | undefined {
  const name = JSON.stringify(group.displayName);
  const provisioner = provisionerOf(group);
  if (provisioner) {
    const message = `The group ${name} is provisioned by ${provisioner}, so the member must be removed there.`;
    return { code: 'UNSUPPORTED', message };
  }
  // With integer ids a person and a group can share one, and a write names members by id alone.
  if (!group.inline?.members.some(({ id, type }) => id === personId && type === 'GROUP')) return undefined;
  const message = `The group ${name} also holds a group with the person's id, which would be removed with them.`;
  return { code: 'CONFLICT', message };
}

function hasOtherOwner({ owners }: Group, personId: string): boolean {
  return owners.some(({ id }) => id !== personId);
}
