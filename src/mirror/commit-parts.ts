// Reads wait while a commit is applied, so a sweep that found very many changes commits them in parts.
//
// Say Ann moves from A to B, which are both in Outer. In two parts, the feed would show her leaving Outer and coming
// back. So groups between which anyone moved share a part, and a sweep that changes nesting is not divided at all.
// The invariant: between two parts, no one is out of a group that they are in before and after, or the reverse.
import { chunkedBySize } from '../model/lists.js';
import { memberKey, type Member } from '../model/resources.js';
import { eachInSteps, type Steps } from '../model/steps.js';
import type { GroupReading } from './commits.js';
import { KEPT_CHANGES } from './feed.js';
import { groupKey } from './state.js';

const CHANGES_PER_PART = 1000;

interface Moves {
  reading: GroupReading;
  /** Member keys. */
  gained: string[];
  lost: string[];
}

/**
 * At least one. `vanished` has the keys of the members that each group lost. More changes than the feed keeps stay
 * whole, or the last part would push out the first unread.
 */
export function* inParts(readings: GroupReading[], vanished: Map<string, string[]>): Steps<GroupReading[][]> {
  const total = readings.reduce(
    (sum, each) => sum + newcomersIn(each).length + (vanished.get(each.id)?.length ?? 0),
    0,
  );
  if (total <= CHANGES_PER_PART || total > KEPT_CHANGES) return [readings];
  const moves = readings.map((reading) => ({
    reading,
    gained: newcomersIn(reading).map(memberKey),
    lost: vanished.get(reading.id) ?? [],
  }));
  const isGroup = (key: string): boolean => key.endsWith(groupKey(''));
  if (moves.some(({ gained, lost }) => gained.some(isGroup) || lost.some(isGroup))) return [readings];

  const changesIn = (linked: Moves[]): number =>
    linked.reduce((sum, { gained, lost }) => sum + gained.length + lost.length, 0);
  const parts = chunkedBySize(yield* linkedByMovers(moves), CHANGES_PER_PART, changesIn);
  return parts.map((part) => part.flat().map(({ reading }) => reading));
}

/** At least one. No one reads a mirror that is not ready, so its first sweep may be divided between any groups. */
export function inFirstParts(readings: GroupReading[]): GroupReading[][] {
  if (readings.length === 0) return [readings];
  return chunkedBySize(readings, CHANGES_PER_PART, (reading) => newcomersIn(reading).length);
}

/** Each group once, with all that it is linked to by someone whom one lost and another gained. */
function* linkedByMovers(moves: Moves[]): Steps<Moves[][]> {
  const lostKeys = new Set<string>();
  const groupsOfMover = new Map<string, Moves[]>();
  yield* eachInSteps(moves, ({ lost }) => lost.forEach((key) => lostKeys.add(key)));
  yield* eachInSteps(moves, ({ gained }) =>
    gained.forEach((key) => lostKeys.has(key) && groupsOfMover.set(key, [])),
  );
  yield* eachInSteps(moves, (each) =>
    each.gained.concat(each.lost).forEach((key) => groupsOfMover.get(key)?.push(each)),
  );

  const allLinked: Moves[][] = [];
  const unplaced = new Set(moves);
  for (const first of unplaced) {
    unplaced.delete(first);
    const linked = [first];
    for (const { gained, lost } of linked) {
      for (const key of gained.concat(lost)) {
        for (const other of groupsOfMover.get(key) ?? []) if (unplaced.delete(other)) linked.push(other);
        groupsOfMover.delete(key);
      }
      yield;
    }
    allLinked.push(linked);
  }
  return allLinked;
}

function newcomersIn({ members }: GroupReading): Member[] {
  return members?.edit.filter((part): part is Member => !Array.isArray(part)) ?? [];
}
