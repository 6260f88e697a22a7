// An offset alone would skip a member whenever someone earlier in the list leaves between two pages.
// So a position also holds a trail: checksums of the last few members before it.
import { crc32 } from 'node:zlib';
import type { Member } from '../../scim/model.js';

const TRAIL_LENGTH = 5;

export function extendTrail(trail: number[], members: Member[], end: number): number[] {
  const latest = members.slice(Math.max(0, end - TRAIL_LENGTH), end);
  return [...trail, ...latest.map(({ id }) => crc32(id))].slice(-TRAIL_LENGTH);
}

export function endsTrail(trail: number[], member: Member | undefined): boolean {
  return member !== undefined && crc32(member.id) === trail.at(-1);
}

/**
 * Where to go on in `members`, or undefined when no one on the trail is left. It follows the trail from
 * its earliest survivor, so someone who left and rejoined at the end cannot drag the position along.
 * `trailIsWholePrefix`: the trail holds everyone seen so far, and `members` starts at the list's start.
 */
export function findTrail(
  trail: number[],
  members: Member[],
  trailIsWholePrefix: boolean,
): number | undefined {
  const isOnTrail = (member: Member | undefined): boolean =>
    member !== undefined && trail.includes(crc32(member.id));
  let index = trailIsWholePrefix ? 0 : members.findIndex(isOnTrail);
  if (index < 0) return undefined;
  while (isOnTrail(members[index])) index++;
  return index;
}
