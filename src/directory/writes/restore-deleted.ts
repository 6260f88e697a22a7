// Makes a deleted group anew, in three steps: create it, fill it, and give it back its places in other groups.
//
// The store notes each step once it is done, so a later call takes up only those that are left. People may have
// used the new group by then, so a step that is taken up again adds what is missing and takes nothing away.
import { DirectoryError, rethrowUnlessDirectoryError } from '../../model/errors.js';
import { fieldsOf, namesIn, type GroupFields } from '../../model/group-fields.js';
import type { GroupRecord } from '../../model/history.js';
import { isCleared } from '../../model/json.js';
import { idsOf } from '../../model/lists.js';
import type { Delegate, MemberReference } from '../../model/resources.js';
import type { Restoration, Tie } from '../../model/restorations.js';
import type { Snapshot } from '../../model/source.js';
import type { Directory } from '../directory.js';
import { inOwnAccount, outcomeOf, refused } from '../outcome.js';
import { createOnce, findCreated } from './restore-create.js';
import {
  assertNotProvisioned,
  carryOut,
  contentsAt,
  delegateKey,
  differing,
  distinct,
  fieldNames,
  livingGroups,
  planRestore,
  preview,
  readWhole,
  type Contents,
  type Plan,
  type RestoreOutcome,
} from './restore-plan.js';
import { brokenTies, Lines, type Memory } from './restore-ties.js';

/** What one group gave to the deleted one. */
interface Place {
  holderId: string;
  isParent: boolean;
  delegates: Delegate[];
}

/** For one call, in the turn of the deleted group. */
export class Revival {
  private outcome: RestoreOutcome = refused([]);
  private lines = new Lines(new Map());

  constructor(
    private readonly directory: Directory,
    private readonly memory: Memory,
    private readonly record: GroupRecord,
    private readonly at: number | undefined,
    private readonly isDryRun: boolean,
  ) {}

  async run(): Promise<RestoreOutcome> {
    const { directory, memory, record } = this;
    assertNotProvisioned(record.state);
    await this.readLines();
    const earlier = this.lines.restorations.get(record.id);
    const newId =
      earlier?.newGroupId ??
      (earlier?.attempt && (await findCreated(directory, memory, earlier, earlier.attempt)));
    if (!earlier || !newId) return this.create(earlier);

    const idNow = this.lines.standIn(newId);
    const current = (await livingGroups(directory, [idNow])).get(idNow);
    if (!current) {
      // One that was never filled is no copy of the group, so the group itself can be restored again.
      const isDeleted = (await memory.past.groups([newId])).get(newId)?.deletedAt !== undefined;
      if (isDeleted && !earlier.filledAt && !this.lines.restorations.has(newId)) return this.create(earlier);
      const message = `The group was restored as ${JSON.stringify(idNow)}, which the directory does not show. If that has been deleted too, restore it by its own id.`;
      throw new DirectoryError('CONFLICT', message, { field: ['id'] });
    }
    this.outcome.written = { id: idNow, current };
    if (this.at !== undefined && this.at !== earlier.asOf) {
      const message = `The group has been made anew already, as it was at ${new Date(earlier.asOf).toISOString()}. Leave \`at\` out.`;
      return { ...this.outcome, userErrors: [{ code: 'CONFLICT', message, field: ['at'] }] };
    }
    return earlier.finishedAt || idNow !== newId ? this.outcome : this.finish(earlier, newId);
  }

  private async create(replacing: Restoration | undefined): Promise<RestoreOutcome> {
    const { directory, memory, record } = this;
    const asOf = this.at ?? Math.min(Date.now(), this.lastMoment);
    const had = await this.contents(asOf);
    const plan = await planRestore(directory, had, undefined, this.lines.standIn);
    if (this.isDryRun) {
      this.outcome = preview(plan);
      for (const place of await this.places()) this.notePlace(place);
      return this.outcome;
    }

    // A machine that is gone would have the create refused, so those come after it.
    const members = plan.changes.add.filter(({ type }) => type !== 'MACHINE');
    const draft = { fields: plan.fields, members };
    const made = await createOnce(directory, memory, { groupId: record.id, asOf }, draft, replacing);
    const { restoration, outcome } = made;
    const sent = { fields: fieldNames(plan.fields), skipped: plan.skipped };
    if (outcome.written) {
      const { current } = outcome.written;
      const unset = current && outcome.userErrors.length > 0 ? differing(fieldsOf(current), plan.fields) : {};
      const fields = sent.fields.filter((name) => !fieldNames(unset).includes(name));
      this.outcome = { ...outcome, ...sent, fields };
      return this.finish(restoration, outcome.written.id, {
        had,
        isWhole: members.length === plan.changes.add.length,
      });
    }

    const { attempt } = restoration;
    const newId =
      attempt &&
      (await findCreated(directory, memory, restoration, attempt).catch(rethrowUnlessDirectoryError));
    if (typeof newId !== 'string')
      return { ...outcome, pending: idsOf(plan.changes.add), skipped: plan.skipped };
    this.outcome = {
      ...refused([]),
      ...sent,
      written: { id: newId },
      added: attempt?.memberIds.slice(0, attempt.carried),
    };
    return this.finish(restoration, newId);
  }

  /** The new group exists, so from here on a failure is reported beside it, and not thrown. */
  private async finish(
    restoration: Restoration,
    newId: string,
    created?: { had: Contents; isWhole: boolean },
  ): Promise<RestoreOutcome> {
    const advance = async (progress: Partial<Restoration>): Promise<void> => {
      if (!this.isDryRun) await this.memory.restorations.advance(restoration, progress);
    };
    const hasFailed = (): boolean => this.outcome.userErrors.length > 0;
    try {
      const linesBefore = this.lines;
      if (!restoration.newGroupId) await advance({ newGroupId: newId });
      await this.readLines();
      this.lines.restorations.set(restoration.groupId, { ...restoration, newGroupId: newId });
      if (!restoration.filledAt && !hasFailed()) {
        // It may hold itself, or a group that was restored at the same time.
        const had = await this.contents(Math.min(restoration.asOf, this.lastMoment));
        const isAsCreated =
          created?.isWhole && groupsIn(created.had, linesBefore).join() === groupsIn(had, this.lines).join();
        if (!isAsCreated) await this.fill(newId, had);
        if (!hasFailed()) await advance({ filledAt: Date.now() });
      }
      for (const place of await this.places()) await this.giveBack(place, newId);
      if (!hasFailed()) await advance({ finishedAt: Date.now() });
    } catch (error) {
      const { message, details } = rethrowUnlessDirectoryError(error);
      this.outcome.userErrors.push({
        code: 'PARTIALLY_APPLIED',
        message: `The group was made anew, but is not fully restored. Repeat the call. ${message}`,
        trackingId: details.trackingId,
      });
    }
    return this.outcome;
  }

  private async fill(newId: string, had: Contents): Promise<void> {
    const { directory, isDryRun } = this;
    const filled = await inOwnAccount(directory, newId, (account) =>
      directory.writer.editGroup(newId, async (editor) => {
        const snapshot = await readWhole(directory, editor);
        const plan = onlyMissing(await planRestore(directory, had, snapshot, this.lines.standIn), snapshot);
        return isDryRun ? preview(plan, snapshot.group) : carryOut(editor, account, snapshot, plan);
      }),
    );
    const { added = [], fields = [], skipped }: RestoreOutcome = filled;
    const before = this.outcome;
    this.outcome = {
      ...filled,
      written: { id: newId, asCreated: before.written?.asCreated, current: filled.written?.current },
      added: [...new Set([...(before.added ?? []), ...added])].filter((id) => !filled.pending.includes(id)),
      fields: [...new Set([...(before.fields ?? []), ...fields])],
      skipped: skipped ?? before.skipped,
    };
  }

  /** One that fails does not hold up the others. */
  private async giveBack(place: Place, newId: string): Promise<void> {
    const { directory } = this;
    const { holderId, isParent } = place;
    if (this.isDryRun) return this.notePlace(place);
    const given = await inOwnAccount(directory, holderId, (account) =>
      directory.writer.editGroup(holderId, async (editor): Promise<RestoreOutcome> => {
        const changes = { add: isParent ? [{ id: newId, type: 'GROUP' } as const] : [], remove: [] };
        if (place.delegates.length === 0) {
          account.plan(changes);
          return outcomeOf(await editor.changeMembers(changes));
        }
        const group = await editor.readGroup();
        // An entry that still names the deleted group makes way, since the list has a limit.
        const isStale = ({ type, principalId: id }: Delegate): boolean =>
          type === 'GROUP' && id !== newId && this.lines.standIn(id) === newId;
        const returning = place.delegates.map((delegate) => ({ ...delegate, principalId: newId }));
        const managedBy = distinct(
          [...group.managedBy.filter((each) => !isStale(each)), ...returning],
          delegateKey,
        );
        const fields = differing(fieldsOf(group), { managedBy });
        return carryOut(editor, account, { group, members: [] }, { fields, changes, skipped: [] });
      }),
    );
    const { added = [], fields = [], userErrors }: RestoreOutcome = given;
    this.notePlace({
      holderId,
      isParent: added.length > 0,
      delegates: fields.length > 0 ? place.delegates : [],
    });
    for (const error of userErrors) {
      const message = `Its place in the group ${JSON.stringify(holderId)} is not fully restored. ${error.message}`;
      const code = error.code === 'MEMBERS_LOST' ? error.code : 'PARTIALLY_APPLIED';
      this.outcome.userErrors.push({ code, message, trackingId: error.trackingId });
    }
    this.outcome.lost = [...this.outcome.lost, ...given.lost];
  }

  private notePlace({ holderId, isParent, delegates }: Place): void {
    if (isParent) (this.outcome.parentIds ??= []).push(holderId);
    if (delegates.length > 0) (this.outcome.managedGroupIds ??= []).push(holderId);
  }

  /** A holder that is deleted too takes the group back when it is restored. */
  private async places(): Promise<Place[]> {
    const { directory, memory, lines, record } = this;
    const places = new Map<string, Place>();
    for (const { holderId: formerId, delegate } of await brokenTies(memory, lines, 'held', record.id)) {
      const holderId = lines.standIn(formerId);
      const place = places.get(holderId) ?? { holderId, isParent: false, delegates: [] };
      places.set(
        holderId,
        delegate ? { ...place, delegates: [...place.delegates, delegate] } : { ...place, isParent: true },
      );
    }
    places.delete(lines.standIn(record.id));
    const living = await livingGroups(directory, [...places.keys()]);
    return [...places.values()].filter(({ holderId }) => living.has(holderId));
  }

  /** As it was last, it also gets the groups that only their own deletion took from it, and that are back. */
  private async contents(asOf: number): Promise<Contents> {
    const { memory, lines, record } = this;
    const { fields, members } = await contentsAt(memory.past, record, asOf);
    if (this.at !== undefined) return { fields, members };
    const ties = await brokenTies(memory, lines, 'holder', record.id);
    const asMember = ({ heldId: id, delegate }: Tie): MemberReference[] =>
      delegate ? [] : [{ id, type: 'GROUP' }];
    const managedBy = [...(fields.managedBy ?? []), ...ties.flatMap(({ delegate }) => delegate ?? [])];
    return { fields: { ...fields, managedBy }, members: [...members, ...ties.flatMap(asMember)] };
  }

  private get lastMoment(): number {
    return (this.record.deletedAt ?? Infinity) - 1;
  }

  private async readLines(): Promise<void> {
    this.lines = new Lines(await this.memory.restorations.all());
  }
}

/** The groups that it names, by the ids that they go by. */
function groupsIn({ fields, members }: Contents, { standIn }: Lines): string[] {
  const delegates = (fields.managedBy ?? []).map(({ principalId: id, type }) => ({ id, type }));
  return idsOf([...members, ...delegates].filter(({ type }) => type === 'GROUP')).map(standIn);
}

/** It takes nothing away, and leaves a field that has a value as it is, but for adding delegates. */
function onlyMissing({ fields, changes, skipped }: Plan, { group }: Snapshot): Plan {
  const held = fieldsOf(group);
  const blank = namesIn(fields).filter((name) => isCleared(held[name]));
  const wanted: GroupFields = {
    ...Object.fromEntries(blank.map((name) => [name, fields[name]])),
    managedBy: distinct([...(fields.managedBy ?? []), ...group.managedBy], delegateKey),
  };
  return { fields: differing(held, wanted), changes: { add: changes.add, remove: [] }, skipped };
}
