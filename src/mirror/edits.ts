// A new list, told in terms of an old one.
//
// A sweep that finds one change in a group of 100,000 must not send all of them to every replica, yet the
// directory's order must be kept, since cursors rest on it. So an edit is made of runs of the old list,
// `[start, count]`, with the new or altered items between them. From `a b c d` to `a b x d` it is
// `[0, 2], x, [3, 1]`.
//
// The invariant: `applyEdit(before, editBetween(before, after))` is `after`, in order and in all that `isSame`
// compares. An edit names places, so it fits only the list that it was worked out against.
import { isTimeToYield, type Steps } from '../model/steps.js';

/** A run of the old list's items. */
type Run = [start: number, count: number];

/** Items must not be arrays. */
export type Edit<T> = (Run | T)[];

export interface Likeness<T> {
  keyOf(item: T): string;
  isSame(left: T, right: T): boolean;
}

/** Undefined when the lists are the same. */
export function* editBetween<T>(
  before: readonly T[],
  after: readonly T[],
  likeness: Likeness<T>,
): Steps<Edit<T> | undefined> {
  const edit: Edit<T> = [];
  let places: Map<string, number> | undefined;
  let run: Run | undefined;
  for (const [index, item] of after.entries()) {
    if (isTimeToYield(index)) yield;
    const next = run ? run[0] + run[1] : 0;
    const isAt = (place: number): boolean => place in before && likeness.isSame(before[place] as T, item);
    const isNext = isAt(next);
    const place = isNext
      ? next
      : ((places ??= yield* placesIn(before, likeness)).get(likeness.keyOf(item)) ?? -1);
    if (!isNext && !isAt(place)) edit.push(item);
    else if (run && isNext && edit.at(-1) === run) run[1]++;
    else edit.push((run = [place, 1]));
  }
  const isUnchanged = before.length === after.length && (after.length === 0 || run?.[1] === after.length);
  return isUnchanged ? undefined : edit;
}

/** `dropped` and `inserted` both hold an item that only changed. `adopt` may swap a new item for an equal one. */
export function* applyEdit<T>(
  before: readonly T[],
  edit: Edit<T>,
  adopt: (item: T) => T = (item) => item,
): Steps<{ list: T[]; inserted: T[]; dropped: T[] }> {
  // Made at its full length. Growing would leave several times as much garbage, and room to spare.
  const list = new Array<T>(edit.reduce((sum: number, part) => sum + (Array.isArray(part) ? part[1] : 1), 0));
  let length = 0;
  const inserted: T[] = [];
  const isKept = new Uint8Array(before.length);
  for (const [index, part] of edit.entries()) {
    if (isTimeToYield(index)) yield;
    if (Array.isArray(part)) {
      const [start, count] = part;
      isKept.fill(1, start, start + count);
      for (let place = start; place < start + count; place++) list[length++] = before[place] as T;
    } else {
      const item = adopt(part);
      list[length++] = item;
      inserted.push(item);
    }
  }
  return { list, inserted, dropped: before.filter((_, place) => !isKept[place]) };
}

function* placesIn<T>(items: readonly T[], likeness: Likeness<T>): Steps<Map<string, number>> {
  const places = new Map<string, number>();
  for (const [place, item] of items.entries()) {
    if (isTimeToYield(place)) yield;
    places.set(likeness.keyOf(item), place);
  }
  return places;
}
