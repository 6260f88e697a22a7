// Each form of write, and each open question about a provider, as an experiment on the trial group.
import type { Snapshot } from '../../model/source.js';
import { hasCode } from '../../model/errors.js';
import { allOf, compare, negate, type Filter } from '../../model/filter.js';
import type { GroupChange } from '../../scim/writes/changes.js';
import type { Capabilities, Profile } from '../../scim/providers/profile.js';
import { groupCollection } from '../../scim/reads/groups.js';
import { readMemberPage } from '../../scim/reads/members/paged.js';
import { START } from '../../model/pages.js';
import { search } from '../../scim/reads/search/search.js';
import { groupBody, type PatchStyle } from '../../scim/writes/bodies.js';
import { putGroup, SAFE_TO_REPEAT } from '../../scim/writes/send.js';
import { eventually, type TrialGroup } from './trial-group.js';

export interface Trial {
  name: string;
  /** The gateway depends on it, as it is set up. Otherwise a "no" is only a note. */
  needed: boolean;
  /** How many users it takes. */
  users?: number;
  /** What a "no" means, or what to change. */
  advice: string;
  /** Text is an answer that is neither yes nor no. */
  run(group: TrialGroup, userIds: string[]): Promise<boolean | string>;
}

const adding = (ids: string[]): GroupChange => ({
  kind: 'addMembers',
  members: ids.map((id) => ({ id, type: 'USER' })),
});
const holds = ({ members }: Snapshot, id: string | undefined): boolean =>
  members.some((member) => member.id === id);

export function trialsFor(profile: Profile, { patch, memberRemoval }: Capabilities): Trial[] {
  const workedAround = 'The gateway works around this with an extra read.';
  const trials: (Trial | false)[] = [
    {
      name: 'rename',
      needed: true,
      advice: 'If the directory has no PATCH, set SCIM_SUPPORTS_PATCH=false.',
      async run(group) {
        const displayName = `${group.name} renamed`;
        await group.change({ kind: 'set', fields: { displayName } });
        return group.shows((now) => now.group.displayName === displayName);
      },
    },
    {
      name: 'add members',
      needed: true,
      users: 1,
      advice: 'If the directory never lists members on a group, set SCIM_MEMBERS_SOURCE=users.',
      async run(group, ids) {
        await group.change(adding(ids));
        return group.shows((now) => ids.every((id) => holds(now, id)));
      },
    },
    profile.hasMembersEndpoint && {
      name: 'one order for both member lists',
      needed: false,
      users: 2,
      advice: 'The gateway never mixes the two in one walk.',
      async run(group) {
        const paged = await readMemberPage(group.session, { groupId: group.id, from: START, first: 10 });
        return (await group.snapshot()).members.every(({ id }, index) => id === paged.nodes[index]?.id);
      },
    },
    patch && {
      name: 'add a member who is there',
      needed: false,
      users: 1,
      advice: workedAround,
      run: (group, ids) => group.patch(adding(ids), {}).then(() => true),
    },
    patch &&
      removal('filter', memberRemoval, 'If the value-list form works, set SCIM_MEMBER_REMOVAL=value-list.'),
    patch && {
      name: 'remove a member who is not there',
      needed: false,
      users: 1,
      advice: workedAround,
      run: (group, ids) =>
        group.patch({ kind: 'removeMembers', ids: ids.slice(0, 1) }, { memberRemoval }).then(() => true),
    },
    patch &&
      removal(
        'value-list',
        memberRemoval,
        'Keep SCIM_MEMBER_REMOVAL=filter: this form fails or removes everyone.',
      ),
    profile.groupExtension !== undefined && extensionPath(':', "RFC 7644's", 'distribution'),
    profile.groupExtension !== undefined && extensionPath('.', "Cisco's", 'policy'),
    {
      name: 'If-Match',
      needed: false,
      advice: "`ifVersion` then rests on the gateway's own fresh read, which leaves a short race.",
      run: refusesStaleVersion,
    },
    {
      name: 'replace (PUT)',
      needed: !patch,
      advice: '`replaceGroup` needs PUT for short member lists. Use `updateGroup` and `syncGroupMembers`.',
      async run(group) {
        await putGroup(
          group.session,
          group.id,
          groupBody({ fields: { displayName: group.name }, members: [] }, profile),
          SAFE_TO_REPEAT,
        );
        return group.shows((now) => now.group.displayName === group.name && now.members.length === 0);
      },
    },
    { name: 'group filters', needed: false, advice: '', run: workingOperators },
    profile.hasMembersEndpoint && {
      name: 'members inside a search',
      needed: true,
      advice:
        'A search cuts member lists below 500, so the gateway could show a cut list as whole. Please report this.',
      run: searchKeepsMembers,
    },
  ];
  return trials.filter((trial) => trial !== false);
}

function removal(
  form: PatchStyle['memberRemoval'],
  configured: PatchStyle['memberRemoval'],
  advice: string,
): Trial {
  return {
    name: `remove a member (${form})`,
    needed: form === configured,
    users: 2,
    advice,
    async run(group, [leaving = '', staying = '']) {
      const before = await group.snapshot();
      const missing = [leaving, staying].filter((id) => !holds(before, id));
      if (missing.length > 0) await group.change(adding(missing));
      if (!(await group.shows((now) => holds(now, leaving) && holds(now, staying)))) return false;
      await group.patch({ kind: 'removeMembers', ids: [leaving] }, { memberRemoval: form });
      return (await group.shows((now) => !holds(now, leaving))) && holds(await group.snapshot(), staying);
    },
  };
}

function extensionPath(
  extensionSeparator: PatchStyle['extensionSeparator'],
  whose: string,
  usage: string,
): Trial {
  return {
    name: `extension paths (${whose} form)`,
    needed: false,
    advice: 'The gateway tries the other form when one is refused.',
    async run(group) {
      await group.patch({ kind: 'set', fields: { usage } }, { extensionSeparator });
      return group.shows((now) => now.group.usage === usage);
    },
  };
}

async function refusesStaleVersion(group: TrialGroup): Promise<boolean> {
  const { version } = (await group.snapshot()).group.meta;
  if (version === undefined) return false;
  const rename = (suffix: string): GroupChange => ({
    kind: 'set',
    fields: { displayName: `${group.name} ${suffix}` },
  });
  await group.change(rename('newer'));
  try {
    if ((await group.session.capabilities()).patch) await group.patch(rename('stale'), {}, version);
    else
      await putGroup(
        group.session,
        group.id,
        groupBody({ fields: { displayName: group.name } }, group.session.profile),
        { ifMatch: version, ...SAFE_TO_REPEAT },
      );
    return false;
  } catch (error) {
    if (hasCode(error, 'VERSION_MISMATCH')) return true;
    throw error;
  }
}

async function workingOperators(group: TrialGroup): Promise<string> {
  const { displayName: name } = (await group.snapshot()).group;
  const named = compare('displayName', 'eq', name);
  const filters: Record<string, Filter> = {
    eq: named,
    'id eq': compare('id', 'eq', group.id),
    sw: compare('displayName', 'sw', name.slice(0, -1)),
    ew: compare('displayName', 'ew', name.slice(1)),
    co: compare('displayName', 'co', name.slice(1, -1)),
    gt: allOf([named, compare('meta.lastModified', 'gt', '2000-01-01T00:00:00Z')]),
    not: allOf([named, negate(compare('displayName', 'eq', `${name} other`))]),
  };
  const finds = (filter: Filter): Promise<boolean> =>
    groupCollection(group.session, false)
      .then((groups) => search(groups, { filter, from: START, first: 5 }))
      .then(({ nodes }) => nodes.some(({ id }) => id === group.id))
      .catch((error: unknown) => {
        if (hasCode(error, 'UNSUPPORTED')) return false;
        throw error;
      });
  await eventually(group.session, () => finds(named));
  const verdicts: string[] = [];
  for (const [operator, filter] of Object.entries(filters))
    verdicts.push(`${operator} ${(await finds(filter)) ? 'works' : 'does not'}`);
  return `${verdicts.join(', ')}.`;
}

/** The trial group is too small to show a cap, so this reads the largest of the first groups. */
async function searchKeepsMembers({ session }: TrialGroup): Promise<boolean | string> {
  const { nodes } = await search(await groupCollection(session, true), {
    filter: true,
    from: START,
    first: 100,
  });
  const [largest] = nodes.toSorted(
    (left, right) => (right.inline?.members.length ?? 0) - (left.inline?.members.length ?? 0),
  );
  if (!largest?.inline) return 'There is no group to tell by.';
  const listed = largest.inline.members.length;
  const { totalCount } = await readMemberPage(session, { groupId: largest.id, from: START, first: 1 });
  if (largest.inline.complete && listed < (totalCount ?? 0)) return false;
  return `The largest list in a search had ${listed} of its ${totalCount ?? 'uncounted'} members.`;
}
