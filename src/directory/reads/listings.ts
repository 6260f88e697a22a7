// Many groups or people at once: by the page, all of them, or as people name them.
import { DirectoryError, hasCode } from '../../model/errors.js';
import { oneOf, type Filter } from '../../model/filter.js';
import { isWorthListing } from '../../model/list-or-look-up.js';
import { pagesOf, type Page, type TrailPosition } from '../../model/pages.js';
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

/** For very many at once, where a promise for each in a loader would cost too much memory. Misses are left out. */
export async function peopleByIds(directory: Directory, ids: Iterable<string>): Promise<Map<string, User>> {
  const distinct = [...new Set(ids)];
  const people = new Map<string, User>();
  (await directory.source.usersByIds(distinct, false)).forEach((user, index) => {
    if (user instanceof DirectoryError) throw user;
    if (user) people.set(distinct[index] as string, user);
  });
  return people;
}

/** Some directories leave an attribute out of lists, or out of reads by id. Only there does this cost a call. */
export async function withField({ source }: Directory, user: User, field: keyof User): Promise<User> {
  return user.readVia && user[field] === undefined ? source.completeUser(user, field) : user;
}

/** The same for all of `people`, in place. */
export async function completePeople(
  directory: Directory,
  people: Map<string, User>,
  field: keyof User,
): Promise<void> {
  const doubtful = [...people].filter(([, user]) => user.readVia && user[field] === undefined);
  await Promise.all(
    doubtful.map(async ([id, user]) => people.set(id, await withField(directory, user, field))),
  );
}

const GROUPS_PER_PAGE = 500;

export async function allGroups(
  directory: Directory,
  withMembers: boolean,
  filter: Filter = true,
): Promise<Group[]> {
  const groups = new Map<string, Group>();
  const pages = pagesOf((from) =>
    listGroups(directory, { filter, from, first: GROUPS_PER_PAGE, detailed: withMembers }),
  );
  for await (const { nodes } of pages) for (const group of nodes) groups.set(group.id, group);
  return [...groups.values()];
}

/**
 * One result for each text. An id wins, so that no one can draw a job to their group by naming it so. Then comes
 * the exact name, and then the name in any letter case.
 */
export async function findGroups(directory: Directory, texts: string[]): Promise<(Group | DirectoryError)[]> {
  const candidates = await groupsThatMayBeNamed(directory, texts);
  const hasListedAll = isWorthListing('groups', texts.length);
  let everyGroup = hasListedAll ? Promise.resolve(candidates) : undefined;
  return Promise.all(
    texts.map(async (text) => {
      let named = bestNamed(candidates, text);
      // A list of all groups has shown every id too, so a name that it holds needs no second look.
      const byId =
        hasListedAll && named.length > 0
          ? candidates.find(({ id }) => id === text)
          : await groupWithId(directory, text, false);
      // Some directories mind letter case in a filter.
      if (!byId && named.length === 0)
        named = bestNamed(await (everyGroup ??= allGroups(directory, false)), text);
      const [group, rival] = byId ? [byId] : named;
      if (group && !rival) return group;
      const quoted = JSON.stringify(text);
      if (!rival) return new DirectoryError('NOT_FOUND', `No group has the id or the name ${quoted}.`);
      const ids = named.map(({ id }) => id).join(', ');
      return new DirectoryError(
        'BAD_USER_INPUT',
        `Several groups are named ${quoted}. Give one of their ids: ${ids}.`,
      );
    }),
  );
}

const NAME_FORMS: ((name: string) => string)[] = [
  (name) => name,
  (name) => name.trim(),
  (name) => name.trim().toLowerCase(),
];

function bestNamed(groups: Group[], text: string): Group[] {
  for (const formOf of NAME_FORMS) {
    const sought = formOf(text);
    const named = groups.filter(({ displayName }) => formOf(displayName) === sought);
    if (named.length > 0) return named;
  }
  return [];
}

/** Null also for text that cannot be an id here. */
export async function groupWithId(
  directory: Directory,
  text: string,
  withMembers: boolean,
): Promise<Group | null> {
  try {
    return await directory.groups.load(directory.id(text), withMembers);
  } catch (error) {
    if (hasCode(error, 'BAD_USER_INPUT')) return null;
    throw error;
  }
}

/** The groups with these names, at the fewest calls, and perhaps others. */
export async function groupsThatMayBeNamed(directory: Directory, texts: string[]): Promise<Group[]> {
  if (isWorthListing('groups', texts.length)) return allGroups(directory, false);
  try {
    const names = [...new Set(texts.flatMap((text) => [text, text.trim()]))];
    const found = await Promise.all(
      names.map((name) => allGroups(directory, false, oneOf('displayName', [name]))),
    );
    return [...new Map(found.flat().map((group) => [group.id, group])).values()];
  } catch (error) {
    if (hasCode(error, 'UNSUPPORTED')) return allGroups(directory, false);
    throw error;
  }
}
