// One page of a group's direct members. A walk keeps to the source that it began with,
// because the members inside a group and those of /Members may come in different orders.
import { DirectoryError, nullIfNotFound } from '../../scim/errors.js';
import { bareGroup, type Group, type Member, type MemberType } from '../../scim/model.js';
import { MAX_MEMBER_PAGE } from '../../scim/reads/groups.js';
import { emptyPage, START, type Page } from '../../scim/reads/paging.js';
import type { Directory } from '../directory.js';
import { pageById, sortedById, type IdPosition } from './by-id.js';
import { allMembers, memberPage, noSuchGroup } from './member-lists.js';
import { withTypes } from './member-types.js';
import { endsTrail, extendTrail, findTrail } from './trail.js';

export interface TrailPosition {
  source: 'inline' | 'paged';
  offset: number;
  total: number | null;
  trail: number[];
  firstId?: string;
}

export type MemberPosition = TrailPosition | IdPosition;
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
    return pageById(sortedById(members), after, first);
  }
  if (after && !('trail' in after)) throw lostPlace();
  const start = after ? findTrail(after.trail, members, after.offset <= after.trail.length) : 0;
  if (start === undefined) throw lostPlace();
  return {
    nodes: members.slice(start, start + first),
    totalCount: members.length,
    hasNextPage: start + first < members.length,
    hasPreviousPage: start > 0,
    positionAfter(index) {
      const offset = start + index + 1;
      return { source: 'inline', offset, total: members.length, trail: extendTrail([], members, offset) };
    },
  };
}

async function pagedMembers(
  directory: Directory,
  groupId: string,
  request: MembersRequest,
): Promise<MemberPage> {
  const { type, first } = request;
  const after = request.after && 'trail' in request.after ? request.after : undefined;
  const read = (offset: number, count: number): Promise<Page<Member>> =>
    memberPage(directory, {
      groupId,
      type,
      from: after ? { offset, firstId: after.firstId } : START,
      first: count,
    });
  const present = (page: Page<Member>, skipped: number): MemberPage => {
    const nodes = page.nodes.slice(skipped);
    return {
      ...page,
      nodes,
      hasPreviousPage: after !== undefined,
      positionAfter(index) {
        const { offset, firstId } = page.positionAfter(index + skipped);
        const trail = extendTrail(after?.trail ?? [], nodes, index + 1);
        return { source: 'paged', offset, total: page.totalCount, trail, firstId };
      },
    };
  };
  if (!after) return present(await read(0, first), 0);

  // Reading the previous member again proves the offset. A full page has no room for that,
  // and makes do with an unchanged total.
  const overlap = first < MAX_MEMBER_PAGE ? 1 : 0;
  const page = await read(after.offset - overlap, first + overlap);
  if (overlap ? endsTrail(after.trail, page.nodes[0]) : page.totalCount === after.total)
    return present(page, overlap);

  const windowStart = Math.max(0, after.offset - MAX_MEMBER_PAGE / 2);
  const window = await read(windowStart, MAX_MEMBER_PAGE);
  const place = findTrail(after.trail, window.nodes, after.offset <= after.trail.length);
  if (place === undefined) throw lostPlace();
  return present(await read(windowStart + place, first), 0);
}

function lostPlace(): DirectoryError {
  return new DirectoryError(
    'BAD_USER_INPUT',
    'The member list has changed too much since this cursor was issued. Start again from the first page.',
  );
}
