// Carries out a change of members in chunks, and keeps exact account of how far it got.
import { capabilitiesOf } from '../../scim/capabilities.js';
import { asDirectoryError, DirectoryError } from '../../model/errors.js';
import type { GroupChange, Member, MemberReference } from '../../model/resources.js';
import { chunked } from '../../scim/reads/batches.js';
import type { ScimSession } from '../../scim/session.js';
import { throwUnconfirmed } from '../../scim/writes/send.js';
import { correctable, userError, type GroupOutcome, type Written } from '../outcome.js';
import { takeSnapshot } from '../reads/member-lists.js';
import { restoreBystanders } from './bystanders.js';
import { applyChange } from './changes.js';

export interface Difference {
  add: MemberReference[];
  remove: string[];
}

export interface MemberPlan extends Difference {
  target: Written;
  /** The first write is made against this version. */
  version?: string;
  /** An earlier step of this mutation changed the group, and added these members. */
  begunWith?: string[];
  /** The argument that names the group. */
  idField?: string[];
}

const NOT_ADDED =
  'The directory accepted members but does not list them. If it never lists members on a group, set SCIM_MEMBERS_SOURCE=users.';
const NOT_REMOVED =
  'The directory accepted a removal but still lists the members. It may need SCIM_MEMBER_REMOVAL=value-list; try that with `scim-groups-gateway check --write` first.';

export function difference(current: Member[], wanted: MemberReference[]): Difference {
  const currentIds = new Set(current.map(({ id }) => id));
  const wantedIds = new Set(wanted.map(({ id }) => id));
  return {
    add: wanted.filter(({ id }) => !currentIds.has(id)),
    remove: [...currentIds].filter((id) => !wantedIds.has(id)),
  };
}

export function idsIn({ add, remove }: Difference): string[] {
  return [...add.map(({ id }) => id), ...remove];
}

/** Adds, then removes, and stops at the first failure: no one is removed unless every addition went through. */
export async function carryOut(session: ScimSession, plan: MemberPlan): Promise<GroupOutcome> {
  const { memberChunkSize, memberRemoval } = await capabilitiesOf(session);
  const written = { ...plan.target };
  const done = { added: [...(plan.begunWith ?? [])], removed: [] as string[] };
  const known = {};
  let { version } = plan;

  async function send(change: GroupChange): Promise<void> {
    written.current = undefined;
    written.current = await applyChange(session, written.id, change, version, known);
    version = undefined;
  }

  async function confirm(side: keyof typeof done, before: Member[] = []): Promise<void> {
    const accepted = done[side];
    if (!session.profile.verifiesReplies || accepted.length === 0) return;
    done[side] = [];
    const present = new Set((await membersNow(session, written)).map(({ id }) => id));
    done[side] = accepted.filter((id) => present.has(id) === (side === 'added'));
    const leaving = new Set(plan.remove);
    const lost = before.filter(({ id }) => !present.has(id) && !leaving.has(id));
    if (lost.length > 0) {
      written.current = undefined;
      throw await restoreBystanders(session, written.id, lost, memberChunkSize);
    }
    if (done[side].length < accepted.length) {
      throw new DirectoryError('UNSUPPORTED', side === 'added' ? NOT_ADDED : NOT_REMOVED);
    }
  }

  let failure: DirectoryError | undefined;
  try {
    try {
      for (const members of chunked(plan.add, memberChunkSize)) {
        await send({ kind: 'addMembers', members });
        done.added.push(...members.map(({ id }) => id));
      }
    } finally {
      await confirm('added');
    }
    const isRisky = memberRemoval === 'value-list' && plan.remove.length > 0;
    const before = isRisky ? (await takeSnapshot(session, written.id)).members : [];
    try {
      for (const ids of chunked(plan.remove, memberChunkSize)) {
        await send({ kind: 'removeMembers', ids });
        done.removed.push(...ids);
      }
    } finally {
      await confirm('removed', before);
    }
  } catch (error) {
    failure = asDirectoryError(error);
  }
  if (!failure) return { written, ...done, pending: [], userErrors: [] };

  const settled = new Set([...done.added, ...done.removed]);
  const pending = [...(plan.begunWith ?? []), ...idsIn(plan)].filter((id) => !settled.has(id));
  if (!plan.begunWith && settled.size === 0)
    return { ...done, pending, userErrors: correctable(failure, plan.idField) };
  const summary = `Only part of the write was applied: ${done.added.length} added, ${done.removed.length} removed, ${pending.length} pending.`;
  const partial = { ...userError('PARTIALLY_APPLIED', failure), message: `${summary} ${failure.message}` };
  return { written, ...done, pending, userErrors: [partial] };
}

/** The members after a write: from its reply where that has them all, else read afresh. */
export async function membersNow(session: ScimSession, written: Written): Promise<Member[]> {
  if (written.current?.inline?.complete) return written.current.inline.members;
  session.allowReads(1);
  const { group, members } = await takeSnapshot(session, written.id).catch(throwUnconfirmed);
  written.current = group;
  return members;
}
