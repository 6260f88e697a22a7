// Creates one temporary group, runs the trials on it, and deletes it whatever happens.
import { asDirectoryError, DirectoryError, hasCode, nullIfNotFound } from '../../model/errors.js';
import { getGroup } from '../../scim/reads/groups.js';
import type { ScimSession } from '../../scim/session.js';
import { deleteInOneBulk } from '../../scim/writes/bulk.js';
import { deleteGroup, postGroup } from '../../scim/writes/send.js';
import { describe, type Report } from './report.js';
import { eventually, findByName, TrialGroup, trialName } from './trial-group.js';
import { trialsFor, type Trial } from './trials.js';

const SIGNALS = ['SIGINT', 'SIGTERM'];

export async function checkWrites(
  newSession: () => ScimSession,
  userIds: string[],
  report: Report,
): Promise<void> {
  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort();
  for (const signal of SIGNALS) process.on(signal, interrupt);

  const name = trialName();
  const id = await create(newSession(), name, report);
  try {
    if (id === undefined) return;
    const session = newSession();
    for (const trial of trialsFor(session.profile, await session.capabilities())) {
      if (interruption.signal.aborted) return report.add('writes', 'failed', 'The check was interrupted.');
      await attempt(trial, new TrialGroup(newSession(), id, name), userIds, report);
    }
  } finally {
    if (id !== undefined) await remove(newSession, id, name, report);
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}

async function create(session: ScimSession, name: string, report: Report): Promise<string | undefined> {
  try {
    const { id } = await postGroup(session, { fields: { displayName: name } });
    report.add('create', 'ok', `Created "${name}".`);
    await eventually(session, () => getGroup(session, id, false)).catch(asDirectoryError);
    return id;
  } catch (failure) {
    const error = asDirectoryError(failure);
    if (error.code === 'OUTCOME_UNKNOWN') {
      report.add('create', 'failed', describe(error), `If a group named "${name}" remains, delete it.`);
      return eventually(session, () => findByName(session, name)).catch(() => undefined);
    }
    const rights = session.profile.hasOrganizations
      ? 'Writing needs the scope identity:people_rw, and the role id_group_admin or id_full_admin.'
      : 'Give the credential the right to write /Groups.';
    report.add('create', 'failed', describe(error), rights);
    return undefined;
  }
}

async function attempt(trial: Trial, group: TrialGroup, userIds: string[], report: Report): Promise<void> {
  const { name, needed, users = 0, advice } = trial;
  if (userIds.length < users)
    return report.add(name, 'skipped', `It takes ${users} readable user${users > 1 ? 's' : ''} to try.`);
  const answer = await trial.run(group, userIds).catch(asDirectoryError);
  if (answer === true || typeof answer === 'string')
    return report.add(name, 'ok', answer === true ? 'Yes.' : answer);
  // A directory that is failing has not said "no".
  if (answer && !hasCode(answer, 'BAD_USER_INPUT', 'UNSUPPORTED', 'CONFLICT', 'NOT_FOUND')) {
    return report.add(name, 'failed', describe(answer), 'Run the check again once that is mended.');
  }
  report.add(name, needed ? 'failed' : 'note', answer ? `No. ${describe(answer)}` : 'No.', advice);
}

async function remove(
  newSession: () => ScimSession,
  id: string,
  name: string,
  report: Report,
): Promise<void> {
  const isGone = (): Promise<boolean> => {
    const session = newSession();
    return eventually(session, async () => (await getGroup(session, id, false)) === null);
  };
  const deleted = (): void => report.add('delete', 'ok', 'The temporary group is gone.');
  if (await removeInBulk(newSession(), id, isGone, report).catch(() => false)) return deleted();

  const advice = `Delete the group "${name}" (id ${id}) by hand.`;
  try {
    await deleteGroup(newSession(), id).catch(nullIfNotFound);
    if (await isGone()) deleted();
    else
      report.add('delete', 'failed', 'The directory accepted the delete but still shows the group.', advice);
  } catch (error) {
    report.add('delete', 'failed', describe(asDirectoryError(error)), advice);
  }
}

/** Only one group may be made, so its deletion doubles as the trial of /Bulk. */
async function removeInBulk(
  session: ScimSession,
  id: string,
  isGone: () => Promise<boolean>,
  report: Report,
): Promise<boolean> {
  if ((await session.capabilities()).bulkMaxOperations === 0) return false;
  const result = await deleteInOneBulk(session, id).catch(asDirectoryError);
  const gone = !(result instanceof DirectoryError) && (await isGone());
  const detail = result instanceof DirectoryError ? `No. ${describe(result)}` : 'No.';
  if (gone) report.add('bulk', 'ok', 'Yes.');
  else report.add('bulk', 'note', detail, 'Set SCIM_BULK_MAX_OPERATIONS=0.');
  return gone;
}
