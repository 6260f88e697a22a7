// One page of a group's direct members. A walk keeps to the source that it began with,
// because the members inside a group and those of /Members may come in different orders.
import { nullIfNotFound } from '../../model/errors.js';
import { bareGroup, memberKey, type Group, type Member, type MemberType } from '../../model/resources.js';
import { MAX_MEMBER_PAGE } from '../../scim/reads/groups.js';
import { emptyPage, START, type ListPosition, type Page } from '../../scim/reads/paging.js';
import type { Directory } from '../directory.js';
import { pageById, type IdPosition } from './by-id.js';
import { allMembers, memberPage, noSuchGroup, unlessBelied } from './member-lists.js';
import { withTypes } from './member-types.js';
import { lostPlace, pageByTrail, sliceByTrail, type TrailPosition } from '../../scim/reads/trail.js';

type Source = 'inline' | 'paged';

export type MemberPosition = (TrailPosition & { source: Source }) | IdPosition;
type MemberPage = Page<Member, MemberPosition>;

export interface MembersRequest {
  type?: MemberType;
  after?: MemberPosition;
  first: number;
}

export function isPagedWalk(position: MemberPosition | undefined): boolean {
  return position !== undefined && 'source' in position && position.source === 'paged';
}

/** `needsTypes`: types that the directory left out are worth looking up. */
export async function membersOf(
  directory: Directory,
  group: Group,
  request: MembersRequest,
  needsTypes: boolean,
): Promise<MemberPage> {
  const { type, after } = request;
  const { hasMembersEndpoint, memberTypeNames } = directory.session.profile;
  if (type && !memberTypeNames[type]) return { ...emptyPage<Member>(), positionAfter: () => ({ id: '' }) };
  const paged = hasMembersEndpoint && (after ? isPagedWalk(after) : !group.inline?.complete);
  const page = await (paged
    ? pagedMembers(directory, group.id, request)
    : listedMembers(directory, group, request));
  if (paged && !type && !after && !page.hasNextPage) unlessBelied(group, page.nodes);
  return needsTypes ? { ...page, nodes: await withTypes(directory, page.nodes) } : page;
}

/**
 * For a query that selects nothing of a group but members: /Members also shows whether the group exists,
 * and the `members` field then finds its page already read.
 */
export async function groupByItsMembers(
  directory: Directory,
  id: string,
  request: MembersRequest,
): Promise<Group | null> {
  return pagedMembers(directory, id, request).then(() => bareGroup(id), nullIfNotFound);
}

async function listedMembers(
  directory: Directory,
  group: Group,
  request: MembersRequest,
): Promise<MemberPage> {
  const { type, after, first } = request;
  const { hasMembersEndpoint, stableMemberOrder } = directory.session.profile;
  const source = group.inline || !hasMembersEndpoint ? group : await directory.groups.load(group.id, true);
  if (!source) throw noSuchGroup();
  if (hasMembersEndpoint && !source.inline?.complete) throw lostPlace();

  const all = await allMembers(directory, source);
  const members = type
    ? (await withTypes(directory, all, type)).filter((member) => member.type === type)
    : all;
  if (!stableMemberOrder) {
    if (after && !('id' in after)) throw lostPlace();
    return pageById(members, memberKey, after, first);
  }
  if (after && !('trail' in after)) throw lostPlace();
  return withSource('inline', sliceByTrail(members, after, first));
}

async function pagedMembers(
  directory: Directory,
  groupId: string,
  request: MembersRequest,
): Promise<MemberPage> {
  const { type, after, first } = request;
  const read = (from: ListPosition, count: number): Promise<Page<Member>> =>
    memberPage(directory, { groupId, type, from, first: count });
  const list = { read, skim: read, overlaps: first < MAX_MEMBER_PAGE };
  return withSource('paged', await pageByTrail(list, after && 'trail' in after ? after : START, first));
}

function withSource(source: Source, page: Page<Member, TrailPosition>): MemberPage {
  return { ...page, positionAfter: (index) => ({ ...page.positionAfter(index), source }) };
}
