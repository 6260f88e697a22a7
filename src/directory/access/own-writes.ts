// What this process's writes did to rights, for as long as reads may not show it.
//
// An administrator nests Ops in Admins. A second later the owner of Ops adds herself, and the list of groups,
// which lags, still shows Admins without Ops. Waiting for the list could take a minute. So each write leaves
// behind the group as its reply showed it, or, until there is such a reply, the most that it may have done.
// Rights are judged from the reads and these together.
//
// The nesting is written in the turn of Admins, so it could also come between the owner's check and her write.
// So a write is noted before it is sent, and then waits for any owner's write that was allowed already and that
// it bears on. Of the two, either the owner's sees the other and is refused, or it ends first.
import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { DirectoryError, hasCode } from '../../model/errors.js';
import type { GroupFields } from '../../model/group-fields.js';
import { idsOf } from '../../model/lists.js';
import { idKey, isSameId, type Group } from '../../model/resources.js';
import { SEARCH_LAG_MS, type GroupEditor, type WriteSource } from '../../model/source.js';
import type { GroupDraft, PatchOperation, WriteReport } from '../../model/writes.js';
import { RecentPlaces } from './recent-places.js';

/** The most that one write may do to rights. Every id is an `idKey`. */
export interface Intent {
  groupId: string;
  /** Any of them may be a group, whatever type it was given. */
  memberIds: Set<string>;
  delegateIds: string[];
  setsInheritances: boolean;
  dropsOwner(personId: string): boolean;
  /** Those whom it makes owners. */
  ownerIds: string[];
  /** Those whom a raw patch takes out by id. Any other write reports them itself. */
  removedIds?: string[];
}

/** A read may lag by the whole of SEARCH_LAG_MS, and is judged some time after it was sent. */
const KEPT = { ttl: 2 * SEARCH_LAG_MS, ttlAutopurge: true };
const UNTIL_IT_ENDS = { ttl: 0 };

const ONE_MEMBER = /^members\[value eq "([^"\\]+)"\]$/i;
const NOT_OWNERS =
  /^(urn:[\w:.]+:Group[:.])?(displayName|externalId|members|usage|inheritances|managedBy)($|[.[])/i;

export class OwnWrites {
  readonly places = new RecentPlaces();
  private readonly lastReplies = new LRUCache<Group, true>(KEPT);
  private readonly unconfirmed = new LRUCache<Intent, true>(KEPT);
  private readonly ownersWriting = new Set<{ restsOn: ReadonlySet<string>; ended: Promise<void> }>();

  /** Groups as replies showed them, less their people. One may be here twice, where neither reply outdates the other. */
  replies(): Group[] {
    return [...this.lastReplies.keys()];
  }

  /** Of the writes that are under way, or whose effect no reply has shown. */
  intents(): Intent[] {
    return [...this.unconfirmed.keys()];
  }

  /** Until the result is called, no write is sent that could give power to one of these groups. */
  holdStill(restsOn: ReadonlySet<string>): () => void {
    let end!: () => void;
    const hold = { restsOn, ended: new Promise<void>((resolve) => (end = resolve)) };
    this.ownersWriting.add(hold);
    return () => {
      this.ownersWriting.delete(hold);
      end();
    };
  }

  /** The same writer, with each of its writes noted here. */
  watching(writer: WriteSource): WriteSource {
    return {
      beginMutation: (ledger) => writer.beginMutation(ledger),
      createGroup: (draft) => this.noted([intentToCreate(draft)], () => writer.createGroup(draft)),
      membersPerCreate: () => writer.membersPerCreate(),
      createGroups: (drafts) => this.noted(drafts.map(intentToCreate), () => writer.createGroups(drafts)),
      deleteGroups: async (ids) => {
        const errors = await writer.deleteGroups(ids);
        for (const [index, id] of ids.entries()) if (!errors[index]) this.forget(id);
        return errors;
      },
      editGroup: (id, edit) => writer.editGroup(id, (editor) => edit(this.watchingEditor(id, editor))),
    };
  }

  private watchingEditor(id: string, editor: GroupEditor): GroupEditor {
    return {
      readGroup: (withInline) => editor.readGroup(withInline),
      readWithMembers: () => editor.readWithMembers(),
      requireVersion: (version) => editor.requireVersion(version),
      changeMembers: (changes) =>
        this.noted([intentTo(id, {}, idsOf(changes.add))], () => editor.changeMembers(changes)),
      setFields: (fields) => this.noted([intentTo(id, fields)], () => editor.setFields(fields)),
      changeOwners: (kind, ids) => {
        const dropsOwner = (personId: string): boolean => kind === 'removeOwners' && isAmong(ids, personId);
        const ownerIds = kind === 'addOwners' ? ids.map(idKey) : [];
        return this.noted([{ ...intentTo(id, {}), dropsOwner, ownerIds }], () =>
          editor.changeOwners(kind, ids),
        );
      },
      removePerson: (departure) => {
        const { personId, asOwner, newOwnerId } = departure;
        const dropsOwner = (ownerId: string): boolean => asOwner && isSameId(ownerId, personId);
        const ownerIds = newOwnerId === undefined ? [] : [idKey(newOwnerId)];
        return this.noted([{ ...intentTo(id, {}), dropsOwner, ownerIds }], () =>
          editor.removePerson(departure),
        );
      },
      replace: (draft) => {
        const fields = { ...draft.fields, ownerIds: draft.fields.ownerIds ?? null };
        return this.noted([intentTo(id, fields, idsOf(draft.members))], () => editor.replace(draft));
      },
      patch: (operations) => this.noted([intentToPatch(id, operations)], () => editor.patch(operations)),
      delete: () => editor.delete().then(() => this.forget(id)),
    };
  }

  /** `write` gives one result for each intent. */
  private async noted<Result extends WriteReport | (WriteReport | DirectoryError)[]>(
    intents: Intent[],
    write: () => Promise<Result>,
  ): Promise<Result> {
    for (const intent of intents) this.unconfirmed.set(intent, true, UNTIL_IT_ENDS);
    const earlier = [...this.ownersWriting].filter(({ restsOn }) =>
      intents.some((intent) => bearsOn(intent, restsOn)),
    );
    await Promise.all(earlier.map(({ ended }) => ended));
    try {
      const result = await write();
      const ends = [result].flat() as (WriteReport | DirectoryError)[];
      intents.forEach((intent, index) => this.settle(intent, ends[index]));
      return result;
    } catch (error) {
      for (const intent of intents) this.settle(intent, error instanceof DirectoryError ? error : undefined);
      throw error;
    }
  }

  /** `end` is undefined when nothing is known of how the write ended. */
  private settle(intent: Intent, end: WriteReport | DirectoryError | undefined): void {
    this.unconfirmed.delete(intent);
    if (!end || end instanceof DirectoryError) {
      if (!end || end.code === 'OUTCOME_UNKNOWN') this.unconfirmed.set(intent, true);
      return;
    }
    const { current, removed = intent.removedIds ?? [], failure, isPartial, ignored } = end;
    const isUnknown = hasCode(failure, 'OUTCOME_UNKNOWN');
    if (failure && !isPartial && !isUnknown) return;
    const groupId = idKey(end.id);
    if (removed.length > 0) {
      for (const { memberIds } of this.intents().filter((other) => other.groupId === groupId))
        for (const id of removed) memberIds.delete(idKey(id));
    }
    // After an empty reply the group is read back, and a write that seems ignored may only be slow to show.
    // Where nothing was written, `current` is a plain read, which may be stale.
    if (!current || !isPartial || isUnknown || ignored) {
      this.unconfirmed.set({ ...intent, groupId }, true);
      return;
    }
    const known = this.replies().filter(({ id }) => isSameId(id, groupId));
    const isOvertaken = known.some((reply) => isLater(reply, current));
    if (!isOvertaken) this.retireIntents(current, intent.ownerIds);
    for (const reply of known) {
      if (isAsNew(current, reply) && (showsExtension(current) || !showsExtension(reply)))
        this.lastReplies.delete(reply);
    }
    if (!isOvertaken) this.lastReplies.set(withNestedGroups(current, newestMembers(known), removed), true);
    const unshown = isOvertaken ? intent : unshownBy(current, intent);
    if (unshown) this.unconfirmed.set({ ...unshown, groupId }, true);
  }

  /** A group's writes take turns, so its other intents are all earlier than this reply. */
  private retireIntents(reply: Group, madeOwners: string[]): void {
    for (const intent of this.intents().filter(({ groupId }) => isSameId(groupId, reply.id))) {
      const earlier = { ...intent };
      const dropsOwner = (id: string): boolean => earlier.dropsOwner(id) && !isAmong(madeOwners, id);
      // A group that comes without members may have been read back, so it proves only what this write did.
      const unshown = reply.inline ? unshownBy(reply, intent) : { ...intent, dropsOwner };
      // Changed in place, so that it is kept no longer than it would have been.
      if (unshown) Object.assign(intent, unshown);
      else this.unconfirmed.delete(intent);
    }
  }

  private forget(groupId: string): void {
    for (const reply of this.replies()) if (isSameId(reply.id, groupId)) this.lastReplies.delete(reply);
    for (const intent of this.intents())
      if (isSameId(intent.groupId, groupId)) this.unconfirmed.delete(intent);
  }
}

/** False where the two cannot be told apart by time. Versions have no order. */
export function isLater(one: Group, other: Group): boolean {
  return Date.parse(one.meta.lastModified ?? '') > Date.parse(other.meta.lastModified ?? '');
}

/** Whether `one` is known to show all that `other` does. */
export function isAsNew(one: Group, other: Group): boolean {
  return isLater(one, other) || (one.meta.version !== undefined && one.meta.version === other.meta.version);
}

/** A reply with no part of the Webex extension may have left it out, so it says nothing of owners and roles. */
export function showsExtension({ usage, provisionSource, owners, managedBy, inheritances }: Group): boolean {
  return !!usage || !!provisionSource || owners.length + managedBy.length + inheritances.length > 0;
}

/** Of one group's replies, those whose list of members no later one has taken over. */
export function newestMembers(replies: Group[]): Group[] {
  return replies.filter((reply) => !replies.some((other) => isLater(other, reply)));
}

/** The part of an intent about which the reply says nothing. */
function unshownBy(reply: Group, intent: Intent): Intent | undefined {
  const memberIds = reply.inline?.complete ? new Set<string>() : intent.memberIds;
  if (!showsExtension(reply)) return { ...intent, memberIds };
  return memberIds.size > 0 ? { ...intentTo(intent.groupId, {}), memberIds } : undefined;
}

function bearsOn(intent: Intent, groupIds: ReadonlySet<string>): boolean {
  const { groupId, memberIds, delegateIds, setsInheritances } = intent;
  return [...groupIds].some(
    (id) => memberIds.has(id) || delegateIds.includes(id) || (setsInheritances && id === groupId),
  );
}

function intentTo(groupId: string, fields: GroupFields, memberIds: string[] = []): Intent {
  const { ownerIds, managedBy, inheritances } = fields;
  return {
    groupId: idKey(groupId),
    memberIds: new Set(memberIds.map(idKey)),
    delegateIds: (managedBy ?? []).map(({ principalId }) => idKey(principalId)),
    ownerIds: (ownerIds ?? []).map(idKey),
    setsInheritances: (inheritances ?? []).length > 0,
    dropsOwner: (personId) => ownerIds !== undefined && !isAmong(ownerIds ?? [], personId),
  };
}

/** The group has no id yet, so it is given one that is no other's. */
function intentToCreate({ fields, members = [] }: GroupDraft): Intent {
  return intentTo(randomUUID(), { ...fields, ownerIds: undefined }, idsOf(members));
}

/** Only the directory knows what raw operations mean, so they are taken to set whatever they mention. */
function intentToPatch(groupId: string, operations: PatchOperation[]): Intent {
  const setting = operations.filter(({ op }) => op !== 'remove');
  const mentioned = textsSetBy(operations);
  const text = JSON.stringify(setting);
  const removedIds = operations
    .filter(({ op }) => op === 'remove')
    .flatMap(({ path }) => ONE_MEMBER.exec(path ?? '')?.[1] ?? []);
  return {
    ...intentTo(groupId, operations.some(mayTouchOwners) ? { ownerIds: null } : {}, mentioned),
    removedIds: removedIds.filter((id) => !isAmong(mentioned, id)),
    delegateIds: /managedBy/i.test(text) ? mentioned.map(idKey) : [],
    setsInheritances: /inheritances/i.test(text),
  };
}

function mayTouchOwners({ path, value }: PatchOperation): boolean {
  const paths = path ? [path] : Object.keys(value ?? {});
  return paths.length === 0 || !paths.every((each) => NOT_OWNERS.test(each));
}

export function textsSetBy(operations: PatchOperation[]): string[] {
  return operations.flatMap(({ op, value }) => (op === 'remove' ? [] : textsIn(value)));
}

function textsIn(json: unknown): string[] {
  if (typeof json === 'string') return [json];
  return typeof json === 'object' && json !== null ? Object.values(json).flatMap(textsIn) : [];
}

function isAmong(ids: string[], id: string): boolean {
  return ids.some((each) => isSameId(each, id));
}

/** A reply that does not list every member says nothing against those that the one before it listed. */
function withNestedGroups(group: Group, earlier: Group[], removedIds: string[]): Group {
  const { members = [], complete = false } = group.inline ?? {};
  const shown = members.filter(({ type, untyped }) => type !== 'USER' || untyped);
  const accountedFor = new Set([...idsOf(shown), ...removedIds].map(idKey));
  const unseen = complete ? [] : earlier.flatMap(({ inline }) => inline?.members ?? []);
  const distinct = new Map(unseen.map((member) => [idKey(member.id), member]));
  const kept = [...distinct.values()].filter(({ id }) => !accountedFor.has(idKey(id)));
  return { ...group, inline: { members: [...shown, ...kept], complete } };
}
