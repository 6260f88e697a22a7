// One page of a group's direct members.
import { lostPlace, nullIfNotFound } from '../../model/errors.js';
import { emptyPage, type MemberPosition, type Page } from '../../model/pages.js';
import { bareGroup, memberKey, type Group, type Member } from '../../model/resources.js';
import type { MembersRequest } from '../../model/source.js';
import type { Directory } from '../directory.js';
import { pageById } from '../../model/by-id.js';
import { withTypes } from './member-types.js';

type MemberPage = Page<Member, MemberPosition>;

/** `needsTypes`: types that the directory left out are worth looking up. */
export async function membersOf(
  directory: Directory,
  group: Group,
  request: MembersRequest,
  needsTypes: boolean,
): Promise<MemberPage> {
  const { source } = directory;
  if (request.type && !source.rules.memberTypes.includes(request.type)) return emptyPage({ id: '' });
  const page = await (source.pageMembers?.(group, request) ?? pageOfWholeList(directory, group, request));
  return needsTypes ? { ...page, nodes: await withTypes(directory, page.nodes) } : page;
}

/**
 * For a query that selects nothing of a group but one page of members. Where such a page is read apart,
 * it also shows whether the group exists, and the `members` field then finds it already read.
 */
export function groupByItsMembers(
  directory: Directory,
  id: string,
  request: MembersRequest,
): Promise<Group | null> | undefined {
  const group = bareGroup(id);
  return directory.source.pageMembers?.(group, request).then(() => group, nullIfNotFound);
}

export function allMembers(directory: Directory, group: Group, soughtId?: string): Promise<Member[]> {
  return directory.source.allMembers(group, { soughtId, onExamined: (count) => directory.examine(count) });
}

async function pageOfWholeList(
  directory: Directory,
  group: Group,
  { type, after, first }: MembersRequest,
): Promise<MemberPage> {
  if (after && !('id' in after)) throw lostPlace();
  const all = await allMembers(directory, group);
  const members = type
    ? (await withTypes(directory, all, type)).filter((member) => member.type === type)
    : all;
  return pageById(members, memberKey, after, first);
}
