// Who really gained or lost a group through nesting.
//
// Only direct changes are stored, and they mislead: if Ann is in Outer both directly and through Inner, leaving
// Inner costs her nothing, while taking Inner out of Outer removes people whom no stored change names. So the
// reach of everyone below a change is compared before and after it, by the memberships of those times (past.ts).
//
// The invariant: replaying the result on a wanted group's transitive members gives its transitive members after
// the batch, and never adds someone who is there or removes someone who is not.
import type { Change } from '../model/changes.js';
import { byCodeUnit } from '../model/lists.js';
import { memberKey, type Member } from '../model/resources.js';
import { filterInSteps, isTimeToYield, sortInSteps, type Steps } from '../model/steps.js';
import type { Past } from './past.js';
import { groupKey } from './state.js';

/** As two columns, in which a change costs two pointers: many followers' long batches are kept at once. */
export class ChangeList {
  private readonly events: Change[] = [];
  private readonly members: (Member | undefined)[] = [];

  get length(): number {
    return this.events.length;
  }

  push(event: Change, member?: Member): void {
    this.events.push(event);
    this.members.push(member);
  }

  at(index: number): Change | undefined {
    const event = this.events[index];
    return event && { kind: event.kind, groupId: event.groupId, member: this.members[index] };
  }
}

/** Just before a batch: for each group met so far, the wanted groups that are it or hold it at any height. */
interface Reach {
  batch: number;
  ofGroup: Map<string, Set<string>>;
}

/** Works out one batch for one set of wanted groups. */
export class TransitiveBatch {
  /** How many members of nested groups were looked through. */
  examined = 0;
  private effort = 0;
  private readonly events = {
    MEMBER_ADDED: new Map<string, Change>(),
    MEMBER_REMOVED: new Map<string, Change>(),
  };

  constructor(
    private readonly past: Past,
    private readonly batch: number,
    private readonly wantedIds: ReadonlySet<string>,
  ) {}

  /** In one fixed order, so that any replica can go on from the middle. */
  *changesFrom(direct: Change[]): Steps<ChangeList> {
    const { batch } = this;
    const ofGroups = yield* filterInSteps(direct, ({ member }) => !member);
    const changes = new ChangeList();
    for (const change of ofGroups) if (change.kind !== 'GROUP_DELETED') changes.push(change);

    const before: Reach = { batch, ofGroup: new Map() };
    const after: Reach = { batch: batch + 1, ofGroup: new Map() };
    const affected = yield* this.membersBelow(direct, before, after);
    const keys = yield* sortInSteps([...affected.keys()], byCodeUnit);
    yield* this.past.catchUp();
    for (const key of keys) {
      const had = yield* this.wantedAbove(this.past.holderIdsBefore(batch, key), before);
      const has = yield* this.wantedAbove(this.past.holderIdsBefore(batch + 1, key), after);
      const differing = [...had].filter((id) => !has.has(id));
      for (const id of has) if (!had.has(id)) differing.push(id);
      for (const groupId of differing.sort()) {
        if (key === groupKey(groupId)) continue;
        changes.push(
          this.event(has.has(groupId) ? 'MEMBER_ADDED' : 'MEMBER_REMOVED', groupId),
          affected.get(key),
        );
      }
      if (this.isRestDue()) yield* this.rest();
    }

    for (const change of ofGroups) if (change.kind === 'GROUP_DELETED') changes.push(change);
    return changes;
  }

  /** All whose reach the changes could have altered, and perhaps more: anyone who was below them then or since. */
  private *membersBelow(direct: Change[], before: Reach, after: Reach): Steps<Map<string, Member>> {
    const found = new Map<string, Member>();
    const nestedIds: string[] = [];
    function take(member: Member): void {
      const key = memberKey(member);
      if (found.has(key)) return;
      found.set(key, member);
      if (member.type === 'GROUP') nestedIds.push(member.id);
    }
    yield* this.past.catchUp();
    for (const { groupId, member } of direct) {
      const wasWanted = (before.ofGroup.get(groupId) ?? (yield* this.extend(before, groupId))).size > 0;
      const isWanted = (after.ofGroup.get(groupId) ?? (yield* this.extend(after, groupId))).size > 0;
      if (member && (wasWanted || isWanted)) take(member);
      if (this.isRestDue()) yield* this.rest();
    }
    for (const id of nestedIds) {
      for (const member of this.past.membersSince(this.batch, id)) {
        take(member);
        this.examined++;
        if (this.isRestDue()) yield* this.rest();
      }
    }
    return found;
  }

  private *wantedAbove(holderIds: readonly string[], reach: Reach): Steps<Set<string>> {
    const wantedIds = new Set<string>();
    // A copy, since a commit may add to the mirror's own list during a break.
    for (const holderId of [...holderIds]) {
      for (const id of reach.ofGroup.get(holderId) ?? (yield* this.extend(reach, holderId))) {
        wantedIds.add(id);
        if (this.isRestDue()) yield* this.rest();
      }
    }
    return wantedIds;
  }

  /**
   * Adds a group and all above it. It climbs as far as the groups that are known, and then hands the wanted ones
   * down again. So each group is climbed once, however deep the nesting, and a cycle needs no care of its own.
   */
  private *extend({ batch, ofGroup }: Reach, groupId: string): Steps<Set<string>> {
    const childIds = new Map<string, string[]>([[groupId, []]]);
    const handed: [to: string, wantedId: string][] = [];
    for (const id of childIds.keys()) {
      if (this.wantedIds.has(id)) handed.push([id, id]);
      for (const holderId of this.past.holderIdsBefore(batch, groupKey(id))) {
        const known = ofGroup.get(holderId);
        if (known) for (const wantedId of known) handed.push([id, wantedId]);
        else if (!childIds.get(holderId)?.push(id)) childIds.set(holderId, [id]);
      }
      if (this.isRestDue()) yield* this.rest();
    }
    for (const id of childIds.keys()) ofGroup.set(id, new Set());
    for (let next; (next = handed.pop());) {
      const [id, wantedId] = next;
      const reached = ofGroup.get(id) as Set<string>;
      if (reached.has(wantedId)) continue;
      reached.add(wantedId);
      for (const childId of childIds.get(id) ?? []) handed.push([childId, wantedId]);
      if (this.isRestDue()) yield* this.rest();
    }
    return ofGroup.get(groupId) as Set<string>;
  }

  private event(kind: 'MEMBER_ADDED' | 'MEMBER_REMOVED', groupId: string): Change {
    const events = this.events[kind];
    if (!events.has(groupId)) events.set(groupId, { kind, groupId });
    return events.get(groupId) as Change;
  }

  private isRestDue(): boolean {
    return isTimeToYield(this.effort++);
  }

  private *rest(): Steps {
    yield;
    yield* this.past.catchUp();
  }
}
