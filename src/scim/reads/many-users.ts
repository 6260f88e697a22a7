// When many users are wanted, a pass over all of them can take fewer calls than looking them up.
import { hasCode } from '../../model/errors.js';
import { START, type ListPosition, type Page } from '../../model/pages.js';
import type { User } from '../../model/resources.js';
import { BATCH_SIZE, type Found } from '../../model/source.js';
import { canBatchIds, getAll, lookUpAtOnce } from './batches.js';
import type { Collection } from './collection.js';
import { collect } from './paging/collect.js';
import { pageSource } from './requests.js';

export interface WantedUsers {
  path: 'id' | 'userName';
  /** The ids or names that are still to be found, and their number. */
  readonly missing: string[];
  readonly missingCount: number;
  /** Keeps those that are wanted. */
  take(users: User[]): void;
}

/** With fewer, the call that finds the number of users would rarely pay for itself. */
const FEWEST_LOOK_UPS = 13;
const PAGES_AT_ONCE = 8;
const TRIED_BATCH_SIZES = [BATCH_SIZE, 20, 5, 2];

export async function manyUsersByIds(
  users: Collection<User>,
  ids: readonly string[],
): Promise<Found<User>[]> {
  const found = new Map<string, Found<User>>();
  const missing = new Set(ids);
  await listIfCheaper(users, {
    path: 'id',
    get missing() {
      return [...missing];
    },
    get missingCount() {
      return missing.size;
    },
    take(listed) {
      for (const user of listed) if (missing.delete(user.id)) found.set(user.id, user);
    },
  });
  const rest = [...missing];
  (await getAll(users, rest)).forEach((user, index) => found.set(rest[index] as string, user));
  return ids.map((id) => found.get(id) ?? null);
}

/** A list can move under the pass, so it proves no one absent: the caller looks up whoever is still missing. */
export async function listIfCheaper(users: Collection<User>, wanted: WantedUsers): Promise<void> {
  if (wanted.missingCount < FEWEST_LOOK_UPS) return;
  const { session } = users;
  const { maxFilterTerms } = session.facts.list('Users');
  const largestBatch = wanted.path === 'id' && !(await canBatchIds(users)) ? 1 : maxFilterTerms;
  const likelyBatch = Math.min(largestBatch, await likelyBatchSize(users, wanted, largestBatch));
  await listWhileCheaper(users, wanted, {
    likely: () => Math.ceil(wanted.missingCount / likelyBatch),
    fewest: () => Math.ceil(wanted.missingCount / largestBatch),
  });
}

/** Tries the first batch alone. Finding out later that batches fail would cost a call for each person. */
async function likelyBatchSize(
  users: Collection<User>,
  wanted: WantedUsers,
  largest: number,
): Promise<number> {
  const { profile, facts } = users.session;
  const { batchSizes } = facts.list('Users');
  const known = profile.isTrusted ? largest : batchSizes[wanted.path];
  if (known !== undefined || wanted.missingCount <= BATCH_SIZE) return known ?? largest;

  for (const size of TRIED_BATCH_SIZES.filter((tried) => tried <= largest)) {
    const { missing, missingCount } = wanted;
    const found = await lookUpAtOnce(users, wanted.path, missing.slice(0, size));
    if (!found) continue;
    wanted.take(found);
    // The batch may have been ignored, or those people may not exist. That is nothing to remember.
    if (missingCount - wanted.missingCount < size / 2) return 1;
    return (batchSizes[wanted.path] = size);
  }
  return (batchSizes[wanted.path] = 1);
}

async function listWhileCheaper(
  users: Collection<User>,
  wanted: WantedUsers,
  lookUps: Record<'likely' | 'fewest', () => number>,
): Promise<void> {
  if (lookUps.likely() < FEWEST_LOOK_UPS) return;
  const { budget, facts: allFacts } = users.session;
  const facts = allFacts.list('Users');
  const source = await pageSource(users, true, 'stable');
  const pagesFor = (count: number): number => Math.ceil(count / source.maxPageSize);
  if (pagesFor(facts.length ?? 0) >= lookUps.likely()) return budget.assertAffords(lookUps.fewest());

  const readPage = async (from: ListPosition): Promise<Page<User>> => {
    const page = await collect(source, from, source.maxPageSize);
    // Only where no attribute is in doubt can the raw reply go, which halves the memory.
    wanted.take(page.nodes.map((user) => (user.readVia ? user : { ...user, raw: {} })));
    return page;
  };
  try {
    for (let page = await readPage(START); ;) {
      const { nodes, totalCount, hasNextPage } = page;
      const next = page.positionAfter(nodes.length - 1);
      // With no total, as many again are expected. Giving up then costs at most what the look-ups do.
      facts.length = totalCount ?? (hasNextPage ? 2 * next.offset : next.offset);
      if (!hasNextPage || nodes.length === 0) return;
      const pagesLeft = pagesFor(facts.length - next.offset);
      const pagesForSure = totalCount === null ? 1 : pagesLeft;
      budget.assertAffords(Math.min(pagesForSure, lookUps.fewest()));
      if (pagesLeft >= lookUps.likely()) return;
      // Only offsets are known ahead: the directory's own cursors come one at a time.
      const starts = Array.from(
        { length: next.page ? 1 : Math.max(1, Math.min(PAGES_AT_ONCE, pagesForSure)) },
        (_, index) => ({ ...next, offset: next.offset + index * source.maxPageSize }),
      );
      page = (await Promise.all(starts.map(readPage))).at(-1) as Page<User>;
    }
  } catch (error) {
    if (!hasCode(error, 'CONFLICT', 'UPSTREAM_INVALID_RESPONSE', 'UNSUPPORTED', 'BAD_USER_INPUT'))
      throw error;
  }
}
