// A group's whole member list, or an error: never part of it.
import { capabilitiesOf } from '../../scim/capabilities.js';
import { DirectoryError } from '../../scim/errors.js';
import type { Group, Member } from '../../scim/model.js';
import {
  getGroup,
  MAX_MEMBER_PAGE,
  membersAmongUsers,
  pageMembers,
  type MemberPageRequest,
} from '../../scim/reads/groups.js';
import { START, type ListPosition, type Page } from '../../scim/reads/paging.js';
import type { ScimSession } from '../../scim/session.js';
import type { Directory } from '../directory.js';

const MAX_SCANS = 3;

export function noSuchGroup(): DirectoryError {
  return new DirectoryError('NOT_FOUND', 'There is no such group.');
}

export async function requireGroup(session: ScimSession, id: string, withMembers: boolean): Promise<Group> {
  const group = await getGroup(session, id, withMembers);
  if (!group) throw noSuchGroup();
  return group;
}

export function memberPage(directory: Directory, request: MemberPageRequest): Promise<Page<Member>> {
  const { groupId, type, from, first } = request;
  return directory.once(['page', groupId, type, from.offset, first], () =>
    pageMembers(directory.session, request),
  );
}

/** For queries. With `soughtId`, the list may end once it holds that member. */
export async function allMembers(directory: Directory, group: Group, soughtId?: string): Promise<Member[]> {
  const { session } = directory;
  const { id: groupId, inline } = group;
  if (inline && (inline.complete || inline.members.some(({ id }) => id === soughtId))) return inline.members;
  if (!session.profile.hasMembersEndpoint) {
    return directory.once(['members', groupId], async () => {
      const { membersSource } = await capabilitiesOf(session);
      return unpagedMembers(
        session,
        membersSource === 'group' ? await requireGroup(session, groupId, true) : group,
      );
    });
  }
  for (let scans = 0; scans < MAX_SCANS; scans++) {
    const read = (from: ListPosition): Promise<Page<Member>> => {
      const request = { groupId, from, first: MAX_MEMBER_PAGE };
      directory.examine(MAX_MEMBER_PAGE);
      return scans === 0 ? memberPage(directory, request) : pageMembers(session, { ...request, fresh: true });
    };
    const members = await scan(read, { overlaps: true, soughtId });
    if (members) return members;
  }
  throw keptChanging();
}

export interface Snapshot {
  group: Group;
  members: Member[];
}

/** For writes: a group and its members as they stood at one moment. */
export async function takeSnapshot(session: ScimSession, groupId: string): Promise<Snapshot> {
  let group = await requireGroup(session, groupId, true);
  if (!session.profile.hasMembersEndpoint) return { group, members: await unpagedMembers(session, group) };

  for (let scans = 0; scans < MAX_SCANS; scans++) {
    if (group.inline?.complete) return { group, members: group.inline.members };
    const { version } = group.meta;
    const members = await scan((from) => pageMembers(session, { groupId, from, first: MAX_MEMBER_PAGE }), {
      overlaps: version === undefined,
    });
    group = await requireGroup(session, groupId, !members);
    if (members && group.meta.version === version) return { group, members };
  }
  throw keptChanging();
}

async function unpagedMembers(session: ScimSession, group: Group): Promise<Member[]> {
  if (!group.inline) return membersAmongUsers(session, group.id, Infinity);
  if (group.inline.complete) return group.inline.members;
  throw new DirectoryError(
    'UNSUPPORTED',
    'The member list reaches SCIM_INLINE_MEMBER_CAP, so it may be cut, and this directory cannot page it. SCIM_MEMBERS_SOURCE=users may help.',
  );
}

/**
 * Undefined when the list moved under the scan. With `overlaps`, each page repeats the last member of
 * the one before, which shows a shift even when the total stays the same.
 */
async function scan(
  read: (from: ListPosition) => Promise<Page<Member>>,
  { overlaps, soughtId }: { overlaps: boolean; soughtId?: string },
): Promise<Member[] | undefined> {
  const members = new Map<string, Member>();
  let page = await read(START);
  const { totalCount } = page;
  for (let arrived = page.nodes; ;) {
    const sizeBefore = members.size;
    for (const member of arrived) members.set(member.id, member);
    if (soughtId !== undefined && members.has(soughtId)) return [...members.values()];
    if (page.totalCount !== totalCount || members.size !== sizeBefore + arrived.length) return undefined;
    if (!page.hasNextPage)
      return (totalCount ?? members.size) === members.size ? [...members.values()] : undefined;

    const lastId = page.nodes.at(-1)?.id;
    page = await read(page.positionAfter(page.nodes.length - (overlaps ? 2 : 1)));
    if (overlaps && page.nodes[0]?.id !== lastId) return undefined;
    arrived = overlaps ? page.nodes.slice(1) : page.nodes;
  }
}

function keptChanging(): DirectoryError {
  return new DirectoryError('CONFLICT', 'The member list kept changing while it was being read. Try again.');
}
