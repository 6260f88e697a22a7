// Brings the mirror in line with the directory: wholly by a sweep, or for a few groups by a poll.
//
// A directory can answer 200 and be wrong. If one bad reply lists no groups, believing it would tell every
// follower that everyone was removed. So a group that the list lacks is read by id, and a sweep holds all that it
// read back until it has ended. The invariant: once the mirror is ready, a loss of over a quarter of all
// memberships is committed only when two sweeps in a row agree on it.
import { DirectoryError, hasCode, rethrowUnlessDirectoryError } from '../model/errors.js';
import { idsOf } from '../model/lists.js';
import { pagesOf } from '../model/pages.js';
import type { Group } from '../model/resources.js';
import type { Listing, ReadSource } from '../model/source.js';
import { GROUP_LIST, type Action, type ReadCommit } from './commits.js';
import { momentOf } from './moment.js';
import type { Replica } from './replica.js';
import { Survey, surveyUsers, type UserSurvey } from './survey.js';

export class TooLarge extends Error {}

/** So many memberships vanished that a second sweep must agree. */
export class AwaitsSecondSweep extends Error {}

const GROUPS_PER_PAGE = 100;
/** A reply with more members than this would hold up the event loop while it is parsed. */
const MEMBERS_PER_PAGE = 25_000;
/** From here on, even the first page of groups is taken to be that large. */
const MANY_PEOPLE = 20_000;
const POLLED = 20;
const MAX_POLLED_PAGES = 10;

export class Sweeps {
  /** Groups to read again soon, because their last read was out of date. */
  readonly staleIds = new Set<string>();
  private vanishedBefore?: Map<string, string[]>;
  private soughtStrangerIds = new Set<string>();
  private doubtedUserIds = new Set<string>();
  /** By the directory's clock: the latest change that a whole sweep or poll has seen. */
  private seenUpTo?: number;

  constructor(
    private readonly replica: Replica,
    private readonly open: () => ReadSource,
    private readonly maxSize: number,
  ) {}

  /** Throws when it changed nothing. Gives the first failure of a part that kept its old state. */
  async sweep(): Promise<DirectoryError | undefined> {
    const survey = new Survey(this.replica.state, this.open);
    const { state } = survey;
    const others = (): number => state.held.size + state.index.memberships;
    const users = await surveyUsers(survey, this.doubtedUserIds, (count) =>
      this.assertFits(others() + count),
    ).catch(rethrowUnlessDirectoryError);
    const people: Partial<UserSurvey> = users instanceof DirectoryError ? {} : users;
    if (people.ids) survey.listedUserIds = people.ids;

    const { ids, isById, latest } = await this.listGroups(survey, people.ids?.size ?? 0);
    const listed = new Set(ids);
    const known = new Set([...state.held.keys(), ...state.summarize().unsettledIds]);
    await survey.readByIds([...known].filter((id) => id !== GROUP_LIST && !listed.has(id)));
    this.vanishedBefore = survey.isMassLoss(this.vanishedBefore) ? survey.vanished : undefined;
    if (this.vanishedBefore) throw new AwaitsSecondSweep();

    for (const action of people.actions ?? []) await this.commit(survey, action);
    this.doubtedUserIds = people.doubtedIds ?? this.doubtedUserIds;
    const failedIds = [...survey.failures.keys()].filter((id) => state.held.get(id)?.members);
    const unreadIds = [...survey.staleIds, ...failedIds];
    const heldIds = [...state.held.keys()];
    const isInOrder = ids.length === heldIds.length && ids.every((id, index) => id === heldIds[index]);
    // The feed cannot begin well without a group that a write kept from being read.
    if (!state.isReady) await this.refresh([...survey.staleIds]);
    survey.readings = survey.readings.filter(({ group, members, isGone }) => group ?? members ?? isGone);
    await this.commitReadings(survey, { ids: isInOrder ? undefined : ids, isById, unreadIds });
    this.seenUpTo = latest;

    // Without the right to read users, or where members cannot be read at all, the rest is still a sweep.
    const failures = [...survey.failures.values()];
    if (users instanceof DirectoryError && users.code !== 'FORBIDDEN') failures.unshift(users);
    return failures.find(({ code }) => code !== 'UNSUPPORTED');
  }

  /**
   * Reads from the latest change back to those that were seen before. A group that the mirror is level with does
   * not mark that place, since the gateway's own write puts one on top of changes that are still unseen.
   * Timestamps are only hints: whatever this misses, the next sweep finds.
   */
  async poll(): Promise<void> {
    const order = { path: 'meta.lastModified', descending: true } as const;
    const hasMoved = ({ id, meta }: Group): boolean => {
      const held = this.replica.state.held.get(id)?.group.meta;
      if (!held || held.lastModified !== meta.lastModified) return true;
      // Some directories give a version only in the header of a read by id.
      return meta.version !== undefined && meta.version !== held.version;
    };
    const moved: Group[] = [];
    const { seenUpTo = Infinity } = this;
    let latest = 0;
    let pagesLeft = MAX_POLLED_PAGES;
    const listing = { filter: true, order, first: POLLED, detailed: false };
    for await (const { nodes } of pagesOf((from) => this.open().listGroups({ ...listing, from }))) {
      moved.push(...nodes.filter(hasMoved));
      latest = Math.max(latest, ...nodes.map(changedAt));
      const last = nodes.at(-1);
      if (!last || --pagesLeft === 0) break;
      // Changes can share a timestamp, so on the very mark only a page with no news ends the poll.
      const isPastMark = changedAt(last) < (this.seenUpTo ?? 0) && !hasMoved(last);
      if (isPastMark || (changedAt(last) <= seenUpTo && !nodes.some(hasMoved))) break;
    }
    await this.refresh(idsOf(moved));
    if (latest > 0) this.seenUpTo = latest;
  }

  /** Nested groups that the mirror lacks, each given once: they may be new, or left out of the list of groups. */
  newStrangers(): string[] {
    const { state } = this.replica;
    const { strangerIds } = momentOf(state);
    const unsought = strangerIds.filter(
      (id) => !this.soughtStrangerIds.has(id) && !state.pending.get(id)?.isGone,
    );
    this.soughtStrangerIds = new Set(strangerIds);
    return unsought;
  }

  async refresh(ids: string[]): Promise<void> {
    if (ids.length === 0) return;
    const survey = new Survey(this.replica.state, this.open);
    for (const id of ids) this.staleIds.delete(id);
    await survey.readByIds(ids);
    if (survey.isMassLoss()) throw new AwaitsSecondSweep();
    this.assertFits(survey.state.size + survey.growth);
    await this.commitReadings(survey);
    const [failure] = survey.failures.values();
    if (failure && !hasCode(failure, 'UNSUPPORTED')) throw failure;
  }

  private async listGroups(
    survey: Survey,
    userCount: number,
  ): Promise<{ ids: string[]; isById: boolean; latest: number }> {
    const { state } = survey;
    const ids: string[] = [];
    let isHeavy = userCount > MANY_PEOPLE;
    let isById = false;
    let latest = 0;
    const pages = pagesOf((from: Listing['from']) => {
      const first = isHeavy ? GROUPS_PER_PAGE / 2 : GROUPS_PER_PAGE;
      return this.open().listGroups({ filter: true, from, first, detailed: true });
    });
    for await (const page of pages) {
      const inline = page.nodes.reduce((sum, group) => sum + (group.inline?.members.length ?? 0), 0);
      isHeavy = (inline / page.nodes.length) * GROUPS_PER_PAGE > MEMBERS_PER_PAGE;
      ids.push(...idsOf(page.nodes));
      latest = Math.max(latest, ...page.nodes.map(changedAt));
      await survey.take(page.nodes);
      this.assertFits(userCount + ids.length + state.index.memberships + survey.growth);
      // No one reads a mirror that is not ready, so the first sweep need not hold all its replies back.
      if (!state.isReady) await this.commitReadings(survey);
      isById = page.positionAfter(page.nodes.length - 1).byId ?? false;
    }
    return { ids, isById, latest };
  }

  private async commitReadings(survey: Survey, list?: ReadCommit['list']): Promise<void> {
    const { base, startedAt, readings: groups } = survey;
    [survey.readings, survey.growth] = [[], 0];
    for (const id of survey.staleIds) this.staleIds.add(id);
    if (groups.length > 0 || list) await this.commit(survey, { kind: 'read', base, startedAt, groups, list });
    // A write may have come between the read and the commit, which then passed that group over.
    for (const { id } of groups)
      if ((survey.state.held.get(id)?.readAt ?? Infinity) < startedAt) this.staleIds.add(id);
  }

  /** Edits fit only the state that they were worked out against. */
  private async commit({ state }: Survey, action: Action): Promise<void> {
    const { replica } = this;
    if ((await replica.catchUp()) && replica.state === state && (await replica.commit(action))) return;
    throw new DirectoryError('UPSTREAM_UNAVAILABLE', 'The sweep could not be stored.');
  }

  private assertFits(size: number): void {
    if (size > this.maxSize) throw new TooLarge();
  }
}

/** 0 where the directory does not say. */
function changedAt({ meta }: Group): number {
  return Date.parse(meta.lastModified ?? '') || 0;
}
