import type { IdPosition, Page, TrailPosition } from '../../model/pages.js';
import type { Group, User } from '../../model/resources.js';
import type { Listing } from '../../model/source.js';
import type { Directory } from '../directory.js';
import { pageById, sortedById } from './by-id.js';

export async function listGroups(
  directory: Directory,
  listing: Listing,
): Promise<Page<Group, TrailPosition>> {
  const page = await directory.source.listGroups(listing);
  directory.groups.remember(page.nodes, listing.detailed);
  return page;
}

export async function listUsers(directory: Directory, listing: Listing): Promise<Page<User, TrailPosition>> {
  const page = await directory.source.listUsers(listing);
  directory.users.remember(page.nodes, listing.detailed);
  return page;
}

export interface UserGroupsRequest {
  after?: IdPosition;
  first: number;
  withMembers: boolean;
  /** An exact count takes reading every group, since some that the user lists may be gone. */
  counts: boolean;
}

export async function groupsOfUser(
  directory: Directory,
  user: User,
  { after, first, withMembers, counts }: UserGroupsRequest,
): Promise<Page<Group, IdPosition>> {
  const listed = sortedById((await groupIdsOf(directory, user)).map((id) => ({ id })));
  const unread = listed.filter(({ id }) => counts || !after || id > after.id);
  const groups: Group[] = [];
  while (unread.length > 0 && (counts || groups.length <= first)) {
    const batch = unread.splice(0, counts ? Infinity : first + 1 - groups.length);
    const loaded = await Promise.all(batch.map(({ id }) => directory.groups.load(id, withMembers)));
    groups.push(...loaded.filter((group) => group !== null));
  }
  const page = pageById(groups, ({ id }) => id, after, first);
  return counts ? page : { ...page, totalCount: null };
}

async function groupIdsOf(directory: Directory, user: User): Promise<string[]> {
  if (user.groupIds) return user.groupIds;
  const detailed = await directory.users.load(user.id, true);
  return detailed ? (detailed.groupIds ?? directory.groupIds.load(detailed)) : [];
}
