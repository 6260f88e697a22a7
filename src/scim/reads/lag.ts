// Where reads lag writes, a plan made from a read could undo or skip what this process has just written.
import { setTimeout as sleep } from 'node:timers/promises';
import { DirectoryError } from '../../model/errors.js';
import type { Group } from '../../model/resources.js';
import type { ScimSession } from '../session.js';
import { getGroup } from './groups.js';

const PAUSES_MS = [100, 300, 600, 1000, 2000];

export function noteWritten(session: ScimSession, { id, meta }: Group): void {
  const ttl = session.profile.readLagMs;
  if (ttl > 0) session.client.recentWrites.set(id, { meta, requestId: session.requestId }, { ttl });
}

/** The group, no older than the reply to this process's last write to it. */
export async function getCaughtUpGroup(
  session: ScimSession,
  id: string,
  withMembers: boolean,
): Promise<Group | null> {
  for (let looks = 0; ; looks++) {
    const group = await getGroup(session, id, withMembers);
    if (!group || !isBehind(session, group)) return group;
    if (looks === PAUSES_MS.length) {
      throw new DirectoryError(
        'CONFLICT',
        'The directory does not yet show the last write to this group. Try again.',
      );
    }
    await sleep(PAUSES_MS[looks]);
  }
}

function isBehind(session: ScimSession, { id, meta }: Group): boolean {
  const written = session.client.recentWrites.get(id);
  if (!written || (meta.version !== undefined && meta.version === written.meta.version)) return false;
  const later = Date.parse(meta.lastModified ?? '') - Date.parse(written.meta.lastModified ?? '');
  // Versions have no order. With no time to tell by, another version so soon is more likely an older one.
  const isDoubtful = !(later > 0) && meta.version !== written.meta.version;
  return later < 0 || (isDoubtful && written.requestId === session.requestId);
}
