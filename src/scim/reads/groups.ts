import { capabilitiesOf } from '../capabilities.js';
import { DirectoryError, invalidResponse, nullIfNotFound } from '../../model/errors.js';
import { compare } from '../../model/filter.js';
import { isObject, listAt, textAt, valueAt } from '../../model/json.js';
import type { Group, Member, MemberType, Resource } from '../../model/resources.js';
import { resourcePath, withQuery } from '../paths.js';
import type { Capabilities } from '../profile.js';
import { readGroup, readMember, required, type MemberReading } from '../parse.js';
import type { ScimSession } from '../session.js';
import { assertIsResource, type Addressable, type Collection } from './collection.js';
import { collect, readWirePage, START, type ListPosition, type ListSource, type Page } from './paging.js';
import { search } from './search.js';

export const MAX_MEMBER_PAGE = 500;
/** A hundred groups of 500 members stay well inside the limit on a reply's size. */
const MAX_PAGE_WITH_MEMBERS = 100;
const WITHOUT_MEMBERS = { excludedAttributes: 'members' };

export function memberReading(
  capabilities: Capabilities,
  whenAbsent: MemberReading['whenAbsent'],
): MemberReading | undefined {
  return capabilities.membersSource === 'group'
    ? { whenAbsent, cap: capabilities.inlineMemberCap }
    : undefined;
}

export async function getGroup(
  session: ScimSession,
  id: string,
  withMembers: boolean,
  fresh = false,
): Promise<Group | null> {
  const reading = withMembers ? memberReading(await capabilitiesOf(session), 'empty') : undefined;
  const path = withQuery(resourcePath('Groups', id), reading ? {} : WITHOUT_MEMBERS);
  return session
    .read(path, (body, { headers }) => assertIsResource(readGroup(body, reading, headers.etag), id), fresh)
    .catch(nullIfNotFound);
}

export async function groupCollection(
  session: ScimSession,
  withMembers: boolean,
): Promise<Addressable<Group>> {
  const { listsAreComplete, withMembersQuery } = session.profile;
  const reading = withMembers
    ? memberReading(await capabilitiesOf(session), listsAreComplete ? 'empty' : 'unknown')
    : undefined;
  return {
    session,
    kind: 'Groups',
    query: reading ? withMembersQuery : WITHOUT_MEMBERS,
    maxPageSize: reading && MAX_PAGE_WITH_MEMBERS,
    readListed: (json) => readGroup(json, reading),
    get: (id) => getGroup(session, id, withMembers),
    prefersSearch: false,
  };
}

export interface MemberPageRequest {
  groupId: string;
  type?: MemberType;
  from: ListPosition;
  first: number;
  fresh?: boolean;
}

/** Webex's /Members. Throws NOT_FOUND when there is no such group. */
export async function pageMembers(session: ScimSession, request: MemberPageRequest): Promise<Page<Member>> {
  const { groupId, type, from, first } = request;
  const memberType = type && session.profile.memberTypeNames[type];
  const source: ListSource<Member> = {
    maxPageSize: MAX_MEMBER_PAGE,
    fetch: ({ startIndex, count, fresh = request.fresh }) =>
      session.read(
        withQuery(`${resourcePath('Groups', groupId)}/Members`, { startIndex, count, memberType }),
        // Past the last member, the reply may hold nothing but the group's name.
        (body) => {
          const isBare = valueAt(body, 'members') === undefined && textAt(body, 'displayName') !== undefined;
          return readWirePage(isBare ? { ...body, members: [] } : body, 'members', readMember);
        },
        fresh,
      ),
  };
  const page = await collect(source, from, first);
  if (type && page.nodes.some((member) => !member.untyped && member.type !== type)) {
    throw invalidResponse('ignored the member type that was asked for');
  }
  return page;
}

/** For directories that never list members on a group. */
export async function membersAmongUsers(
  session: ScimSession,
  groupId: string,
  first: number,
): Promise<Member[]> {
  const users: Collection<Resource> = {
    session,
    kind: 'Users',
    query: { attributes: 'id,userName,displayName,groups' },
    readListed: (json) => ({ id: required(json, 'id', 'a user'), raw: isObject(json) ? json : {} }),
  };
  const page = await search(users, { filter: compare('groups.value', 'eq', groupId), from: START, first });
  // Some directories never show a user's groups. One that does must show them for every member.
  const showsGroups = page.nodes.some(({ raw }) => valueAt(raw, 'groups') !== undefined);
  if (showsGroups && page.nodes.some(({ raw }) => listAt(raw, 'groups').length === 0)) {
    throw new DirectoryError(
      'UNSUPPORTED',
      'This directory cannot search users by group: it answered with users who have none.',
    );
  }
  if (first === Infinity && page.totalCount !== null && page.totalCount !== page.nodes.length) {
    throw invalidResponse(`counted ${page.totalCount} members but listed ${page.nodes.length}`);
  }
  return page.nodes.map(({ id, raw }) => ({
    id,
    type: 'USER',
    untyped: false,
    display: textAt(raw, 'displayName'),
  }));
}
