// Replaces a whole group by one PUT.
import { difference, type GroupDraft } from '../../../model/writes.js';
import { listMayBeCut } from '../../reads/members/inline.js';
import type { GroupState } from '../group-state.js';
import { fieldsNotStored } from './fields.js';
import { canUse, sendPut } from './forms.js';
import { Retries } from './retries.js';
import type { WatchedGroup } from './watched-group.js';

/** The list fits one request, and the outcome can be read from the group; or there is no PATCH. */
export async function suitsPut({ session, seen }: WatchedGroup, memberCount: number): Promise<boolean> {
  const { memberChunkSize, inlineMemberCap, membersSource } = await session.capabilities();
  if (membersSource === 'none') return false;
  if (memberCount >= inlineMemberCap && seen.basis !== 'users') throw listMayBeCut();
  const isReadable = seen.basis === 'group' || seen.basis === 'cut';
  return !(await canUse(session, 'add')) || (isReadable && memberCount <= memberChunkSize);
}

/** True when the group then shows all of it. */
export async function replaceByPut(
  watched: WatchedGroup,
  { fields, members }: Required<GroupDraft>,
): Promise<boolean> {
  const { session } = watched;
  const { group: before } = watched.seen;
  const retries = new Retries(watched);
  const unmet = ({ group, memberIds = new Set(), problem }: GroupState): number => {
    const kept = members.filter(({ id }) => memberIds.has(id)).length;
    const wrongFields = Object.keys(fieldsNotStored(fields, before, group)).length;
    return problem ? Infinity : members.length + memberIds.size - 2 * kept + wrongFields;
  };

  while (unmet(watched.seen) > 0 && (await canUse(session, 'put'))) {
    const { seen } = watched;
    const lacking = unmet(seen);
    const failure = await watched.write('put', [
      {
        removes: difference(seen.members, members).remove,
        isShownBy: (state) => unmet(state) !== lacking,
        send: (ifMatch) => sendPut(session, seen, { fields, members }, ifMatch),
      },
    ]);
    if (!failure || unmet(watched.seen) === 0) break;
    retries.after('put', failure);
  }
  return unmet(watched.seen) === 0;
}
