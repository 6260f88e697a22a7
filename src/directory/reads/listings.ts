import { invalidResponse } from '../../scim/errors.js';
import type { Filter } from '../../scim/filter/build.js';
import { groupFilter, userFilter, type Criteria } from '../../scim/filter/criteria.js';
import type { Group, Resource, User } from '../../scim/model.js';
import type { ListPosition, Page } from '../../scim/reads/paging.js';
import { search, type Order } from '../../scim/reads/search.js';
import { userCollection } from '../../scim/reads/users.js';
import type { Directory } from '../directory.js';
import type { Loader } from '../loader.js';
import { pageById, sortedById, type IdPosition } from './by-id.js';
import { pageByTrail, type TrailPosition } from './trail.js';

export interface Listing {
  criteria: Criteria;
  order?: Order;
  from: ListPosition | TrailPosition;
  first: number;
  /** With the groups' members, or the users' groups. */
  detailed: boolean;
}

export function listGroups(directory: Directory, listing: Listing): Promise<Page<Group, TrailPosition>> {
  return list(directory.groups, groupFilter(listing.criteria, directory.session.profile), listing);
}

export function listUsers(directory: Directory, listing: Listing): Promise<Page<User, TrailPosition>> {
  return list(directory.users, userFilter(listing.criteria), listing);
}

async function list<T extends Resource>(
  loader: Loader<T>,
  filter: Filter,
  listing: Listing,
): Promise<Page<T, TrailPosition>> {
  const { criteria, order, detailed } = listing;
  const reader = (inDetail: boolean) => async (from: ListPosition, first: number) =>
    search(await loader.collectionFor(inDetail), {
      filter,
      hasRawFilter: !!criteria.filter,
      order,
      from,
      first,
    });
  const page = await pageByTrail(
    { read: reader(detailed), skim: reader(false), overlaps: false },
    listing.from,
    listing.first,
  );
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
  const page = pageById(groups, after, first);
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
