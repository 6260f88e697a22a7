// A group's whole member list, or an error: never part of it.
import { capabilitiesOf } from '../../scim/capabilities.js';
import { DirectoryError, invalidResponse, keptChanging } from '../../model/errors.js';
import type { Group, Member } from '../../model/resources.js';
import {
  MAX_MEMBER_PAGE,
  membersAmongUsers,
  pageMembers,
  type MemberPageRequest,
} from '../../scim/reads/groups.js';
import { getCaughtUpGroup } from '../../scim/reads/lag.js';
import { START, type ListPosition, type Page } from '../../scim/reads/paging.js';
import type { ScimSession } from '../../scim/session.js';
import type { Directory } from '../directory.js';

const MAX_SCANS = 3;

export function noSuchGroup(): DirectoryError {
  return new DirectoryError('NOT_FOUND', 'There is no such group.');
}

export async function requireGroup(session: ScimSession, id: string, withMembers: boolean): Promise<Group> {
  const group = await getCaughtUpGroup(session, id, withMembers);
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
    const members = await scan(read, soughtId);
    if (members) return unlessBelied(group, members);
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
    const members = await scan((from) => pageMembers(session, { groupId, from, first: MAX_MEMBER_PAGE }));
    const before = group;
    group = await requireGroup(session, groupId, !members);
    if (members && group.meta.version === version) return { group, members: unlessBelied(before, members) };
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

/** /Members answers an empty group with little more than its name, which a broken reply resembles. */
export function unlessBelied({ inline }: Group, paged: Member[]): Member[] {
  if (paged.length > 0 || !inline?.members.length) return paged;
  throw invalidResponse('listed members inside the group, but none under /Members');
}

/**
 * Undefined when the list moved under the scan. Each page repeats the last member of the one before,
 * which shows a shift even when the total stays the same.
 */
async function scan(
  read: (from: ListPosition) => Promise<Page<Member>>,
  soughtId?: string,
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
    page = await read(page.positionAfter(page.nodes.length - 2));
    if (page.nodes[0]?.id !== lastId) return undefined;
    arrived = page.nodes.slice(1);
  }
}
