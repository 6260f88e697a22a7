// The checks that change nothing.
import { asDirectoryError, DirectoryError } from '../../model/errors.js';
import type { Resource } from '../../model/resources.js';
import { searchIds } from '../../scim/reads/batches.js';
import type { Collection } from '../../scim/reads/collection.js';
import { groupCollection } from '../../scim/reads/groups.js';
import { START, type Page } from '../../model/pages.js';
import { search } from '../../scim/reads/search/search.js';
import { userCollection } from '../../scim/reads/users.js';
import type { ScimSession } from '../../scim/session.js';
import { describe, type Report } from './report.js';

const SAMPLE_SIZE = 3;
const FIRST_STAGES = ['reachable', 'credential', 'organization', 'groups'] as const;
type Stage = (typeof FIRST_STAGES)[number];

/** Gives a few users to try writes with, or undefined when groups cannot be read. */
export async function checkReads(
  newSession: () => ScimSession,
  report: Report,
): Promise<{ userIds: string[] } | undefined> {
  const session = newSession();
  let orgId: string | undefined;
  let stage: Stage = 'organization';
  const passed = (upTo: Stage): void => {
    const details: Record<Stage, string> = {
      reachable: 'The directory answers.',
      credential: 'The directory accepts the credential.',
      organization: orgId ?? 'This kind of directory has none.',
      groups: '',
    };
    for (const name of FIRST_STAGES.slice(0, FIRST_STAGES.indexOf(upTo)))
      report.add(name, 'ok', details[name]);
  };

  let groups: Page<Resource>;
  try {
    orgId = await session.orgId();
    stage = 'groups';
    groups = await sample(await groupCollection(session, false));
  } catch (failure) {
    const error = asDirectoryError(failure);
    const [failedStage, advice] = diagnose(error, stage, session);
    passed(failedStage);
    report.add(failedStage, 'failed', describe(error), advice);
    return undefined;
  }
  passed('groups');
  report.add('groups', 'ok', readable(groups));

  const users = await sample(userCollection(newSession(), false)).catch(asDirectoryError);
  if (users instanceof DirectoryError) {
    const advice = session.profile.hasOrganizations
      ? 'Add the role id_readonly_admin or id_user_admin: id_group_admin alone cannot read users.'
      : 'Give the credential the right to read /Users.';
    report.add(
      'users',
      'failed',
      describe(users),
      `${advice} Until then, members list but \`user\` and \`userName\` fail.`,
    );
  } else {
    report.add('users', 'ok', readable(users));
  }
  const userIds = users instanceof DirectoryError ? [] : users.nodes.map(({ id }) => id);

  await checkBatching(
    await groupCollection(newSession(), false),
    groups.nodes.map(({ id }) => id),
    report,
  );
  await checkBatching(userCollection(newSession(), false), userIds, report);
  const { patch, filter, sort, etag, bulkMaxOperations } = await session.capabilities();
  const features = Object.entries({ PATCH: patch, filter, sort, ETag: etag, bulk: bulkMaxOperations > 0 });
  report.add(
    'features',
    'ok',
    `The gateway will assume ${features.map(([name, has]) => (has ? name : `no ${name}`)).join(', ')}.`,
  );
  return { userIds };
}

function sample<T extends Resource>(collection: Collection<T>): Promise<Page<T>> {
  return search(collection, { filter: true, from: START, first: SAMPLE_SIZE });
}

function readable({ totalCount }: Page<Resource>): string {
  return totalCount === null ? 'Readable.' : `Readable; there are ${totalCount}.`;
}

function diagnose(
  { code, details: { status } }: DirectoryError,
  stage: Stage,
  { profile }: ScimSession,
): [Stage, string] {
  if (code === 'UPSTREAM_UNAVAILABLE' || code === 'UPSTREAM_TIMEOUT') {
    const network =
      'Check SCIM_BASE_URL. On a corporate network, also HTTPS_PROXY, NO_PROXY and EXTRA_CA_FILE.';
    return ['reachable', status === undefined ? network : 'The directory is failing. Try again later.'];
  }
  if (code === 'RATE_LIMITED')
    return ['credential', 'The credential has used up its calls. Wait, then try again.'];
  if (code === 'UPSTREAM_INVALID_RESPONSE') {
    const part = profile.hasOrganizations ? '/{orgId}/v2, and check WEBEX_ORG_ID' : '/Groups';
    return ['reachable', `Set SCIM_BASE_URL to the part of the SCIM URL before ${part}.`];
  }
  if (code === 'UNAUTHENTICATED' && (status === 400 || status === 401)) {
    return [
      'credential',
      'The token is wrong or has expired. Set a current SCIM_TOKEN or WEBEX_REFRESH_TOKEN.',
    ];
  }
  if (stage === 'organization') return [stage, 'Set WEBEX_ORG_ID.'];
  const webex =
    'Check WEBEX_ORG_ID. The token needs the scope identity:people_read or identity:people_rw, and an administrator role such as id_group_admin.';
  return [stage, profile.hasOrganizations ? webex : 'Give the credential the right to read /Groups.'];
}

async function checkBatching<T extends Resource>(
  collection: Collection<T>,
  ids: string[],
  report: Report,
): Promise<void> {
  const name = `id batching (${collection.kind.toLowerCase()})`;
  if (ids.length < 2) return report.add(name, 'skipped', 'It takes two readable entries to try.');
  const listed = await searchIds(collection, ids).catch(asDirectoryError);
  if (listed instanceof DirectoryError)
    return report.add(name, 'failed', describe(listed), 'Try again; the gateway sends such filters.');
  if (listed?.size === ids.length) return report.add(name, 'ok', 'Available: up to 50 ids cost one call.');
  const advice = 'The gateway falls back to one call for each id. CACHE_TTL_SECONDS softens that.';
  report.add(name, 'note', 'Not available: the directory refuses or mishandles `id eq … or …`.', advice);
}
