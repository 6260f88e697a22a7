// Pages of the mirror's lists, with cursors that the live source understands too.
import { pageById } from '../model/by-id.js';
import type { MemberPosition, Page, TrailPosition } from '../model/pages.js';
import { memberKey, type Member } from '../model/resources.js';
import type { Listing, MembersRequest } from '../model/source.js';
import { sliceByTrail } from '../model/trail.js';
import type { HeldGroup } from './state.js';

export type MemberPage = Page<Member, MemberPosition>;

/** A walk that the directory began in an order or with a cursor of its own must go on there. */
export function canServe({ hasRawFilter, order, from }: Listing, isById: boolean): boolean {
  const isOtherOrder = 'trail' in from && !order && (from.byId ?? false) !== isById;
  return !hasRawFilter && !from.page && !isOtherOrder;
}

export function pageOf<T extends { id: string }>(
  items: T[],
  { from, first, order }: Listing,
  isById: boolean,
): Page<T, TrailPosition> {
  const page = sliceByTrail(items, from, first);
  return isById && !order
    ? { ...page, positionAfter: (index) => ({ ...page.positionAfter(index), byId: true }) }
    : page;
}

export function pageOfMembers(
  held: HeldGroup | undefined,
  { type, after, first }: MembersRequest,
): MemberPage | undefined {
  if (!held?.members) return undefined;
  const { source, hasOwnOrder } = held;
  const members = type ? held.members.filter((member) => member.type === type) : held.members;
  // The next sweep may move someone whom the gateway added. In order of id, no walk can miss them for that.
  if (after ? 'id' in after : hasOwnOrder)
    return pageById(members, memberKey, after as { id: string } | undefined, first);
  const position = after as Exclude<MemberPosition, { id: string }> | undefined;
  if (position && position.source !== source) return undefined;
  const page = sliceByTrail(members, position, first);
  return { ...page, positionAfter: (index) => ({ ...page.positionAfter(index), source }) };
}
