import { invalidResponse } from '../../model/errors.js';
import type { Group, Resource, User } from '../../model/resources.js';
import type { ListPosition, Page } from '../../scim/reads/paging.js';
import { search, type Search } from '../../scim/reads/search.js';
import { userCollection } from '../../scim/reads/users.js';
import type { Directory } from '../directory.js';
import type { Loader } from '../loader.js';
import { pageById, sortedById, type IdPosition } from './by-id.js';
import { pageByTrail, type TrailPosition } from '../../scim/reads/trail.js';

export interface Listing extends Search {
  from: ListPosition | TrailPosition;
  /** With the groups' members, or the users' groups. */
  detailed: boolean;
}

/** One item more would not fit every directory's page. */
const FULL_PAGE = 100;

/** A page of groups or of users. */
export async function listPage<T extends Resource>(
  loader: Loader<T>,
  listing: Listing,
): Promise<Page<T, TrailPosition>> {
  const { from, first, detailed } = listing;
  const reader = (inDetail: boolean) => async (start: ListPosition, count: number) =>
    search(await loader.collectionFor(inDetail), { ...listing, from: start, first: count });
  const overlaps = first < FULL_PAGE || listing.order?.path === 'meta.lastModified';
  const page = await pageByTrail({ read: reader(detailed), skim: reader(false), overlaps }, from, first);
  loader.remember(page.nodes, detailed);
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
  const { session } = directory;
  const detailed = await directory.users.load(user.id, true);
  if (!detailed || detailed.groupIds) return detailed?.groupIds ?? [];
  if (!session.profile.singleUserReadIsFull) {
    throw invalidResponse("lists a user's groups only in a search, and its search did not find this user");
  }
  // Absent from a list is not empty.
  const alone = await directory.once(['user', user.id], () => userCollection(session, true).get(user.id));
  return alone?.groupIds ?? [];
}
