// When many users are wanted, a pass over all of them can take fewer calls than looking them up.
import { hasCode } from '../../model/errors.js';
import { START, type ListPosition, type Page } from '../../model/pages.js';
import type { User } from '../../model/resources.js';
import { BATCH_SIZE, type Found } from '../../model/source.js';
import { isRefusal } from '../../transport/failures.js';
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

/** How many calls it would take to look up those who are still missing. */
interface LookUps {
  likely(): number;
  fewest(): number;
}

/** With fewer, the call that finds the number of users would rarely pay for itself. */
const FEWEST_LOOK_UPS = 13;
const PAGES_AT_ONCE = 8;
/** With no total to go by: how many pages may find no one, as a number or a share of the look-ups left. */
const MOST_WASTED_PAGES = 3;
const MOST_WASTED_SHARE = 0.1;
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
  }).catch(goOnIfListIsUnusable);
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
  lookUps: LookUps,
): Promise<void> {
  const lookUpsAtFirst = lookUps.likely();
  if (lookUpsAtFirst < FEWEST_LOOK_UPS) return;
  const { budget } = users.session;
  const facts = users.session.facts.list('Users');
  const source = await pageSource(users, true, 'stable');
  const pagesFor = (count: number): number => Math.ceil(count / source.maxPageSize);
  if (pagesFor(facts.length ?? 0) >= lookUpsAtFirst) return budget.assertAffords(lookUps.fewest());

  const readPage = async (from: ListPosition): Promise<Page<User>> => {
    const page = await collect(source, from, source.maxPageSize);
    // Only where no attribute is in doubt can the raw reply go, which halves the memory.
    wanted.take(page.nodes.map((user) => (user.readVia ? user : { ...user, raw: {} })));
    return page;
  };
  const paysOff = payOffTest(lookUps);
  for (let starts = [START]; ;) {
    const page = (await Promise.all(starts.map(readPage))).at(-1) as Page<User>;
    const { nodes, totalCount, hasNextPage } = page;
    const next = page.positionAfter(nodes.length - 1);
    // A list with no total is taken to be too long for this many people, unless it ends.
    facts.length = totalCount ?? (hasNextPage ? lookUpsAtFirst * source.maxPageSize : next.offset);
    if (!hasNextPage || nodes.length === 0) return;
    const pagesLeft = totalCount === null ? 1 : pagesFor(totalCount - next.offset);
    budget.assertAffords(Math.min(pagesLeft, lookUps.fewest()));
    if (pagesLeft >= lookUps.likely() || (totalCount === null && !paysOff())) return;
    // Only offsets are known ahead: the directory's own cursors come one at a time.
    starts = Array.from(
      { length: next.page ? 1 : Math.max(1, Math.min(PAGES_AT_ONCE, pagesLeft)) },
      (_, index) => ({ ...next, offset: next.offset + index * source.maxPageSize }),
    );
  }
}

/** Call it after each page. False once the latest pages have cost clearly more calls than they saved. */
function payOffTest(lookUps: LookUps): () => boolean {
  let before = lookUps.likely();
  let wasted = 0;
  return () => {
    const now = lookUps.likely();
    wasted = Math.max(0, wasted + 1 - (before - now));
    before = now;
    return wasted < Math.max(MOST_WASTED_PAGES, now * MOST_WASTED_SHARE);
  };
}

/** Whoever the list did not give is looked up, which reports its own failures. */
function goOnIfListIsUnusable(error: unknown): void {
  const isUnusable = hasCode(
    error,
    'CONFLICT',
    'UPSTREAM_INVALID_RESPONSE',
    'UNSUPPORTED',
    'BAD_USER_INPUT',
    'FORBIDDEN',
  );
  if (!isUnusable && !isRefusal(error)) throw error;
}
