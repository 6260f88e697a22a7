// When many users are wanted, a pass over all of them can take fewer calls than batches of fifty.
import { hasCode } from '../../model/errors.js';
import { START, type ListPosition, type Page } from '../../model/pages.js';
import type { User } from '../../model/resources.js';
import { BATCH_SIZE, type Found } from '../../model/source.js';
import { getAll } from './batches.js';
import type { Collection } from './collection.js';
import { collect } from './paging/collect.js';
import { pageSource } from './requests.js';

/** With fewer, the call that finds the number of users would rarely pay for itself. */
const FEWEST_BATCHES = 13;
const PAGES_AT_ONCE = 8;

export async function manyUsersByIds(
  users: Collection<User>,
  ids: readonly string[],
): Promise<Found<User>[]> {
  if (ids.length <= BATCH_SIZE) return getAll(users, ids);
  const found = new Map<string, Found<User>>();
  const wanted = new Set(ids);
  await listIfCheaper(users, ids.length, (user) => {
    if (wanted.delete(user.id)) found.set(user.id, user);
    return wanted.size;
  });
  const rest = [...wanted];
  (await getAll(users, rest)).forEach((user, index) => found.set(rest[index] as string, user));
  return ids.map((id) => found.get(id) ?? null);
}

/**
 * Shows users to `take` page by page, for as long as that is cheaper than looking up those still wanted.
 * `take` keeps what it needs and says how many that is. A list can move under the pass, so it proves
 * no one absent: the caller looks up whoever it did not see.
 */
export async function listIfCheaper(
  users: Collection<User>,
  wanted: number,
  take: (user: User) => number,
): Promise<void> {
  const { session } = users;
  const facts = session.facts.list('Users');
  const lookUps = (): number => Math.ceil(wanted / (facts.cannotBatchIds ? 1 : facts.maxFilterTerms));
  if (wanted <= BATCH_SIZE || lookUps() < FEWEST_BATCHES) return;
  const source = await pageSource(users, true, 'stable');
  const pagesFor = (count: number): number => Math.ceil(count / source.maxPageSize);
  if (pagesFor(facts.length ?? 0) >= lookUps()) return session.budget.assertAffords(lookUps());

  const readPage = async (from: ListPosition): Promise<Page<User>> => {
    const page = await collect(source, from, source.maxPageSize);
    // Only where no attribute is in doubt can the raw reply go, which halves the memory.
    for (const user of page.nodes) wanted = take(user.readVia ? user : { ...user, raw: {} });
    return page;
  };
  try {
    let page = await readPage(START);
    facts.length = page.totalCount ?? Infinity;
    while (page.hasNextPage && page.nodes.length > 0) {
      const next = page.positionAfter(page.nodes.length - 1);
      const pagesLeft = pagesFor(facts.length - next.offset);
      session.budget.assertAffords(Math.min(pagesLeft, lookUps()));
      if (pagesLeft >= lookUps()) return;
      // Only offsets are known ahead: the directory's own cursors come one at a time.
      const starts = Array.from(
        { length: next.page ? 1 : Math.max(1, Math.min(PAGES_AT_ONCE, pagesLeft)) },
        (_, index) => ({
          ...next,
          offset: next.offset + index * source.maxPageSize,
        }),
      );
      page = (await Promise.all(starts.map(readPage))).at(-1) as Page<User>;
    }
  } catch (error) {
    if (!hasCode(error, 'CONFLICT', 'UPSTREAM_INVALID_RESPONSE', 'UNSUPPORTED', 'BAD_USER_INPUT'))
      throw error;
  }
}
