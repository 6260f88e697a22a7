// What a group held at a time, and who of that may come back.
import { DirectoryError } from '../../model/errors.js';
import { expiryKey } from '../../model/expiries.js';
import { attributeOf, fieldsOf, namesIn, type GroupFields } from '../../model/group-fields.js';
import type { GroupRecord, GroupState } from '../../model/history.js';
import { chunked, idsOf } from '../../model/lists.js';
import {
  bareGroup,
  isSameId,
  memberKey,
  type Delegate,
  type Group,
  type MemberReference,
} from '../../model/resources.js';
import { BATCH_SIZE, type GroupEditor, type Snapshot } from '../../model/source.js';
import type { Difference, JoiningMember } from '../../model/writes.js';
import { effectBetween } from '../audit/effect.js';
import type { Directory } from '../directory.js';
import { outcomeOf, type GroupOutcome } from '../outcome.js';
import { peopleByIds } from '../reads/listings.js';
import type { Memory } from './restore-ties.js';

export interface Skipped {
  id: string;
  reason: 'DELETED' | 'INACTIVE' | 'OFFBOARDED' | 'EXPIRED' | 'REMOVED';
}

export interface RestoreOutcome extends GroupOutcome {
  fields?: string[];
  skipped?: Skipped[];
  parentIds?: string[];
  managedGroupIds?: string[];
}

export interface Contents {
  fields: GroupFields;
  /** Each with the end that their membership had. */
  members: JoiningMember[];
  /** Those who have been offboarded since. */
  leaverIds: Set<string>;
}

export interface Plan {
  /** Only those that differ. */
  fields: GroupFields;
  changes: Difference;
  skipped: Skipped[];
  /** Those in `fields.managedBy` whom no look-up could vouch for. The write is their check. */
  unchecked?: Delegate[];
}

const MEMBERS_PER_QUERY = 5000;

export function badTime(message: string): DirectoryError {
  return new DirectoryError('BAD_USER_INPUT', message, { field: ['at'] });
}

/** Throws for a time of which history knows nothing: that must never pass for an empty group. */
export async function contentsAt(
  { past, expiries, leavers }: Memory,
  record: GroupRecord,
  time: number,
): Promise<Contents> {
  const { id, knownFrom, wasCreated, membersKnownFrom, deletedAt = Infinity } = record;
  const spell = (at: number): string => new Date(at).toISOString();
  const beginsAt = (await past.beginsAt()) ?? knownFrom;
  if (time < beginsAt) throw badTime(`The history begins at ${spell(beginsAt)}.`);
  if (time < knownFrom)
    throw badTime(`The group was ${wasCreated ? 'created' : 'first seen'} later, at ${spell(knownFrom)}.`);
  if (time >= deletedAt) throw badTime(`The group was gone by then: it was deleted at ${spell(deletedAt)}.`);
  if (membersKnownFrom === undefined) throw badTime("The group's members have never been read.");
  if (time < membersKnownFrom)
    throw badTime(`The group's members are known only from ${spell(membersKnownFrom)}.`);
  const state = await past.stateAt(id, time);
  if (!state) throw badTime('The history does not hold the group as it was then.');

  const ends = await expiries.endsAt(id, time);
  const members: JoiningMember[] = [];
  for (let hasMore = true; hasMore;) {
    const request = { after: members.at(-1), first: MEMBERS_PER_QUERY, counts: false };
    const { nodes, hasNextPage } = await past.membersAt(id, time, request);
    for (const { id: memberId, type } of nodes)
      members.push({ id: memberId, type, expiresAt: ends.get(expiryKey(memberId)) });
    hasMore = hasNextPage;
  }
  return {
    fields: fieldsOf({ ...bareGroup(id), ...state }),
    members,
    leaverIds: await leavers.barredFrom(id, time),
  };
}

/** The other system that keeps this group, if one does. A restore never writes such a group. */
export function provisionerOf({ provisionSource }: Group | GroupState): string | undefined {
  return provisionSource && provisionSource.toUpperCase() !== 'SCIM' ? provisionSource : undefined;
}

export function assertNotProvisioned(group: Group | GroupState): void {
  const provisioner = provisionerOf(group);
  if (!provisioner) return;
  const message = `The group is provisioned by ${provisioner}, so it must be restored there.`;
  throw new DirectoryError('UNSUPPORTED', message, { field: ['id'] });
}

/**
 * The least change that gives `current`, or a group yet to be made, what it had. Whoever still holds a place keeps
 * it unchecked, and whoever would get one back is looked up afresh. `standIn` gives a restored group's new id.
 */
export async function planRestore(
  directory: Directory,
  had: Contents,
  current: Snapshot | undefined,
  standIn: (groupId: string) => string,
): Promise<Plan> {
  const held = fieldsOf(current?.group ?? bareGroup(''));
  const idNow = (id: string, type: string): string => (type === 'GROUP' ? standIn(id) : id);
  const members = had.members.map((member) => ({ ...member, id: idNow(member.id, member.type) }));
  const ownerIds = had.fields.ownerIds ?? [];
  const delegates = (had.fields.managedBy ?? []).map((delegate) => ({
    ...delegate,
    principalId: idNow(delegate.principalId, delegate.type),
  }));

  const present = new Set(idsOf(current?.members ?? []));
  const isOwner = (id: string): boolean => held.ownerIds?.includes(id) === true;
  const isDelegate = (delegate: Delegate): boolean =>
    held.managedBy?.some((other) => delegateKey(other) === delegateKey(delegate)) === true;
  const asOwner = (id: string): MemberReference => ({ id, type: 'UNKNOWN' });
  const asDelegate = ({ principalId: id, type }: Delegate): MemberReference => ({ id, type });
  const missing = distinct(members, memberKey).filter(({ id }) => !present.has(id));
  const now = Date.now();
  const hasExpired = ({ expiresAt = Infinity }: JoiningMember): boolean => expiresAt <= now;
  const absent = missing.filter((member) => !hasExpired(member));
  const expired = missing.filter(hasExpired).map(({ id }): Skipped => ({ id, reason: 'EXPIRED' }));
  const returningDelegates = delegates.filter((delegate) => !isDelegate(delegate));
  const unchecked = await beyondLookUp(
    directory,
    returningDelegates.filter(({ principalId }) => !had.leaverIds.has(principalId)),
  );
  const { admit, skipped } = await screen(directory, had.leaverIds, [
    ...absent,
    ...ownerIds.filter((id) => !isOwner(id)).map(asOwner),
    ...returningDelegates.filter((delegate) => !unchecked.includes(delegate)).map(asDelegate),
  ]);

  const admittedOwnerIds = ownerIds.filter((id) => isOwner(id) || admit(asOwner(id)));
  const hasLostEveryOwner = ownerIds.length > 0 && admittedOwnerIds.length === 0;
  const wanted: GroupFields = {
    ...had.fields,
    ownerIds: hasLostEveryOwner ? (held.ownerIds ?? []) : admittedOwnerIds,
    managedBy: distinct(delegates, delegateKey).filter(
      (each) => isDelegate(each) || unchecked.includes(each) || admit(asDelegate(each)),
    ),
  };
  const staying = new Set(idsOf(members));
  assertSameKinds(members, current?.members ?? []);
  return {
    fields: differing(held, wanted),
    changes: {
      add: absent.flatMap((member) => {
        const admitted = admit(member);
        return admitted ? { ...member, ...admitted } : [];
      }),
      remove: [...present].filter((id) => !staying.has(id)),
      isExact: true,
    },
    skipped: distinct([...expired, ...skipped], ({ id }) => id),
    unchecked,
  };
}

/** This directory shows no machine and no one of another organization, so their absence from it proves nothing. */
async function beyondLookUp({ source }: Directory, delegates: Delegate[]): Promise<Delegate[]> {
  const ownOrgId = delegates.some(({ orgId }) => orgId) ? await source.organizationId() : undefined;
  return delegates.filter(
    ({ type, orgId }) => type === 'MACHINE' || (orgId && ownOrgId && !isSameId(orgId, ownOrgId)),
  );
}

export function delegateKey({ principalId, role }: Delegate): string {
  return JSON.stringify([principalId, role]);
}

export function distinct<T>(items: T[], keyOf: (item: T) => string): T[] {
  return [...new Map(items.map((item) => [keyOf(item), item])).values()];
}

/** Those of `wanted` that `held` does not show, whatever the order of a list. */
export function differing(held: GroupFields, wanted: GroupFields): GroupFields {
  const { fields } = effectBetween(held, wanted);
  return Object.fromEntries(Object.entries(wanted).filter(([name]) => fields.includes(name)));
}

/** With integer ids a user and a group can share one, and a write names members by id alone. */
function assertSameKinds(wanted: MemberReference[], present: MemberReference[]): void {
  const typed = (members: MemberReference[]): MemberReference[] =>
    members.filter(({ type }) => type !== 'UNKNOWN');
  const [ids, keys] = [new Set(idsOf(typed(present))), new Set(typed(present).map(memberKey))];
  const other = typed(wanted).find((member) => ids.has(member.id) && !keys.has(memberKey(member)));
  if (!other) return;
  const message = `The ${other.type} ${JSON.stringify(other.id)} shares its id with another member. Remove that member first.`;
  throw new DirectoryError('CONFLICT', message);
}

/**
 * The one place that decides who may come back. `admit` gives such a one with their type. It throws unless every
 * look-up succeeded. No directory shows machines, so they pass here, and the write itself is their check.
 */
async function screen(
  directory: Directory,
  leaverIds: Set<string>,
  returning: MemberReference[],
): Promise<{ admit: (member: MemberReference) => MemberReference | undefined; skipped: Skipped[] }> {
  const ofType = (...types: string[]): string[] =>
    idsOf(returning.filter(({ type }) => types.includes(type)));
  const people = await peopleByIds(directory, ofType('USER', 'UNKNOWN'));
  const mayNest = directory.source.rules.memberTypes.includes('GROUP');
  const groups = await livingGroups(directory, [
    ...ofType('GROUP'),
    ...ofType('UNKNOWN').filter((id) => mayNest && !people.has(id)),
  ]);
  const judge = ({ id, type }: MemberReference): MemberReference | Skipped => {
    if (type === 'MACHINE') return { id, type };
    const person = type === 'GROUP' ? undefined : people.get(id);
    if (person && leaverIds.has(person.id)) return { id, reason: 'OFFBOARDED' };
    if (person) return person.active === false ? { id, reason: 'INACTIVE' } : { id, type: 'USER' };
    return type !== 'USER' && groups.has(id) ? { id, type: 'GROUP' } : { id, reason: 'DELETED' };
  };
  const skipped = returning.map(judge).filter((verdict) => 'reason' in verdict);
  return {
    admit: (member) => [judge(member)].find((verdict) => 'type' in verdict),
    skipped: distinct(skipped, ({ id }) => id),
  };
}

/** Read afresh. A group is left out only once the directory has confirmed that it is gone. */
export async function livingGroups(directory: Directory, ids: string[]): Promise<Map<string, Group>> {
  const groups = new Map<string, Group>();
  for (const batch of chunked([...new Set(ids)], BATCH_SIZE)) {
    (await directory.source.groupsByIds(batch, false)).forEach((group, index) => {
      if (group instanceof DirectoryError) throw group;
      if (group) groups.set(batch[index] as string, group);
    });
  }
  return groups;
}

/** Some directories leave `externalId` out of a read, which must not be taken for a difference. */
export async function readWhole({ source }: Directory, editor: GroupEditor): Promise<Snapshot> {
  const { group, members } = await editor.readWithMembers();
  return { group: group.externalId ? group : await source.completeGroup(group, 'externalId'), members };
}

/** As on a `Group`. */
export function fieldNames(fields: GroupFields): string[] {
  return namesIn(fields).map(attributeOf);
}

export function preview({ fields, changes, skipped }: Plan, current?: Group): RestoreOutcome {
  const report = {
    id: current?.id ?? '',
    current,
    added: idsOf(changes.add),
    removed: changes.remove,
    pending: [],
  };
  return { ...outcomeOf(report), written: current && report, fields: fieldNames(fields), skipped };
}
