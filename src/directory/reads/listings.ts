import type { Page, TrailPosition } from '../../model/pages.js';
import type { Group, User } from '../../model/resources.js';
import type { Listing } from '../../model/source.js';
import type { Directory } from '../directory.js';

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
