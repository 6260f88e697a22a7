// Keeps the ends of memberships in step with every write to a group's members.
//
// An end belongs to one stay in a group. Say Ann is in until Friday, is removed on Monday, and is added on Tuesday
// with no end: on Friday she must stay. The history cancels an end when it records the removal, whoever made it.
// But it may not have seen Monday yet, so a write that could add someone who has an end reads the group first.
//
// A new end is stored before its member is added, as unsettled. The history leaves it alone then, since a removal
// that it is still catching up with belongs to an earlier stay. It is settled once the addition has landed and the
// history is level, here or, after a kill, by the job (expiry.ts). The invariant: no one who is added with an end
// is ever in the group without one, and no one who was there for good is given one by being added.
import { DirectoryError, hasCode, rethrowUnlessDirectoryError } from '../../model/errors.js';
import type { Expiries, Expiry } from '../../model/expiries.js';
import { NO_LEDGER, type Account } from '../../model/ledger.js';
import { idsOf } from '../../model/lists.js';
import { idKey, type MemberReference } from '../../model/resources.js';
import type { GroupEditor, WriteSource } from '../../model/source.js';
import type { Difference, WriteReport } from '../../model/writes.js';

export interface EndKeeping {
  /** Throws where the store is away, or holds another organization. */
  expiries(): Promise<Expiries>;
  /** Resolves once the history holds all that the mirror has seen. */
  historyIsLevel(): Promise<unknown>;
}

export function keepingEnds(writer: WriteSource, keeping: EndKeeping): WriteSource {
  let ledger = NO_LEDGER;
  return {
    beginMutation: (begun) => writer.beginMutation((ledger = begun)),
    createGroup: (draft) => writer.createGroup(draft),
    membersPerCreate: () => writer.membersPerCreate(),
    createGroups: (drafts) => writer.createGroups(drafts),
    deleteGroups: (ids) => writer.deleteGroups(ids),
    editGroup: (id, edit) =>
      writer.editGroup(id, (editor) => {
        const turn = new Turn(keeping, editor, id, ledger.of(id));
        return edit({
          readGroup: (withInline) => editor.readGroup(withInline),
          readWithMembers: () => editor.readWithMembers(),
          requireVersion: (version) => editor.requireVersion(version),
          changeMembers: (changes) => turn.changeMembers(changes),
          setFields: (fields) => editor.setFields(fields),
          changeOwners: (kind, ids) => editor.changeOwners(kind, ids),
          removePerson: (departure) =>
            editor.removePerson(departure).then((report) => turn.cancelForRemoved(report)),
          replace: (draft) => turn.cancelForAbsent(idsOf(draft.members)).then(() => editor.replace(draft)),
          patch: (operations) => turn.cancelForAbsent(undefined).then(() => editor.patch(operations)),
          delete: () => editor.delete(),
        });
      }),
  };
}

/** Nothing that was sent can still land: it was never sent, or the directory said no. */
export function certainlyFailed(account: Account, failure: unknown): boolean {
  if (!(failure instanceof DirectoryError) || hasCode(failure, 'OUTCOME_UNKNOWN')) return false;
  return !account.mayHaveChanged || (!account.isInDoubt && failure.details.status !== undefined);
}

/** For the audit record. Null is for someone who is made permanent. */
export function noteEnds(account: Account, ends: Expiry[], permanentIds: string[] = []): void {
  for (const { member, expiresAt } of ends) account.ends.set(member.id, new Date(expiresAt).toISOString());
  for (const id of permanentIds) account.ends.set(id, null);
}

const memberIdsOf = (ends: Expiry[]): string[] => ends.map(({ member }) => member.id);

class Turn {
  constructor(
    private readonly keeping: EndKeeping,
    private readonly editor: GroupEditor,
    private readonly groupId: string,
    private readonly account: Account,
  ) {}

  async changeMembers(changes: Difference): Promise<WriteReport> {
    const asksForEnds = changes.add.some(({ expiresAt }) => expiresAt !== undefined);
    if (!asksForEnds) await this.cancelForAbsent(idsOf(changes.add));
    const report = await (asksForEnds ? this.addWithEnds(changes) : this.editor.changeMembers(changes));
    return this.cancelForRemoved(report);
  }

  /** The history does this too, but not for a command that adds them again before the mirror has looked. */
  async cancelForRemoved(report: WriteReport): Promise<WriteReport> {
    await this.cancel(await this.endsIfKnown(report.removed ?? [])).catch(rethrowUnlessDirectoryError);
    return report;
  }

  /** Before a write that may add these members, or anyone. */
  async cancelForAbsent(memberIds: string[] | undefined): Promise<void> {
    const ends = await this.endsIfKnown(memberIds);
    if (ends.length === 0) return;
    const present = new Set(idsOf((await this.editor.readWithMembers()).members).map(idKey));
    await this.cancel(ends.filter(({ member }) => !present.has(idKey(member.id))));
  }

  /** An ordinary write goes on while the store is away. */
  private async endsIfKnown(memberIds: string[] | undefined): Promise<Expiry[]> {
    if (memberIds?.length === 0) return [];
    try {
      return await (await this.keeping.expiries()).of(this.groupId, memberIds);
    } catch (error) {
      rethrowUnlessDirectoryError(error);
      return [];
    }
  }

  private async cancel(ends: Expiry[]): Promise<void> {
    if (ends.length > 0) await (await this.keeping.expiries()).cancel(this.groupId, memberIdsOf(ends));
  }

  private async addWithEnds(changes: Difference): Promise<WriteReport> {
    const { keeping, editor, groupId, account } = this;
    const expiries = await keeping.expiries();
    await keeping.historyIsLevel();
    const readAt = Date.now();
    const { group, members } = await editor.readWithMembers();
    const present = new Set(idsOf(members).map(idKey));
    const isPresent = ({ id }: MemberReference): boolean => present.has(idKey(id));
    const standing = await expiries.of(groupId, idsOf(changes.add));
    await this.cancel(standing.filter(({ member }) => !isPresent(member)));

    const asked = new Map(changes.add.map(({ id, expiresAt }) => [idKey(id), expiresAt]));
    const before = standing.filter(({ member }) => isPresent(member) && asked.get(idKey(member.id)));
    const moved = before.map((end) => ({ ...end, expiresAt: asked.get(idKey(end.member.id)) as number }));
    const joining = changes.add.filter((member) => !isPresent(member));
    const addingUntil = Date.now() + expiries.unsureMs;
    const begun = joining.flatMap(({ id, type, expiresAt }) =>
      expiresAt === undefined ? [] : { groupId: group.id, member: { id, type }, expiresAt, addingUntil },
    );
    await expiries.set(groupId, [...begun, ...moved], [], readAt);
    noteEnds(account, [...begun, ...moved]);

    /** Should the store fail here, the job looks for them, and comes to the same end. */
    const conclude = async (added: string[], failure: unknown): Promise<void> => {
      const landed = new Set(added);
      const unlanded = memberIdsOf(begun).filter((id) => !landed.has(id));
      if (certainlyFailed(account, failure)) {
        for (const id of unlanded) account.ends.delete(id);
        await expiries.drop(groupId, unlanded);
        if (landed.size === 0) {
          account.ends.clear();
          await expiries.set(groupId, before, [], readAt);
        }
      }
      if (unlanded.length === begun.length) return;
      await keeping.historyIsLevel();
      await expiries.settle(
        groupId,
        memberIdsOf(begun).filter((id) => landed.has(id)),
      );
    };

    // Whoever is there is not sent: if they were removed just now, that would bring them back with no end.
    const staying = idsOf(changes.add.filter(isPresent));
    const add = joining.map(({ id, type, display }) => ({ id, type, display }));
    const report = await editor.changeMembers({ ...changes, add }).catch(async (error: unknown) => {
      await conclude([], error).catch(rethrowUnlessDirectoryError);
      throw error;
    });
    await conclude(report.added ?? [], report.failure).catch(rethrowUnlessDirectoryError);
    if (report.failure && !report.isPartial) return { ...report, pending: [...report.pending, ...staying] };
    account.markDone(staying);
    return { ...report, added: [...staying, ...(report.added ?? [])] };
  }
}
