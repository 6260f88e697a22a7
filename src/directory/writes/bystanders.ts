// A removal by value list removes everyone on a conforming directory. If the setting was a mistake, this undoes it.
import { asDirectoryError, DirectoryError } from '../../model/errors.js';
import type { Member } from '../../model/resources.js';
import { chunked } from '../../scim/reads/batches.js';
import type { ScimSession } from '../../scim/session.js';
import { changeGroup } from '../../scim/writes/groups.js';
import { takeSnapshot } from '../reads/member-lists.js';

/** Puts back members who should have stayed, and gives the error to report. */
export async function restoreBystanders(
  session: ScimSession,
  groupId: string,
  lost: Member[],
  chunkSize: number,
): Promise<DirectoryError> {
  for (const members of chunked(lost, chunkSize)) {
    await changeGroup(session, groupId, { kind: 'addMembers', members }).catch(asDirectoryError);
  }
  const now = await takeSnapshot(session, groupId).catch(asDirectoryError);
  const present = new Set(now instanceof DirectoryError ? [] : now.members.map(({ id }) => id));
  const missing = lost.map(({ id }) => id).filter((id) => !present.has(id));
  const remedy =
    missing.length === 0 ? 'They were put back.' : `These may still be missing: ${missing.join(', ')}.`;
  return new DirectoryError(
    'UNSUPPORTED',
    `The directory also removed ${lost.length} other members. ${remedy} Set SCIM_MEMBER_REMOVAL=filter.`,
  );
}
