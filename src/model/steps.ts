// Long work as a generator that yields now and then, so that requests are answered in between.
//
// Many short runs in a row hold the event loop up as one long one does, so all runs share one clock. Once it is
// up they stand in line, and each turn of the loop takes one of them. Work that is done in time waits for nothing.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';

export type Steps<Result = void> = Generator<void, Result>;

const LONGEST_RUN_MS = 10;
const ITEMS_PER_STEP = 512;

/** Undefined until some run takes a step in this turn of the loop. */
let runBeganAt: number | undefined;
let line: Promise<void> | undefined;

/** True once in a few hundred items, which is often enough to look at the clock. */
export function isTimeToYield(index: number): boolean {
  return index % ITEMS_PER_STEP === ITEMS_PER_STEP - 1;
}

/** Settles once each run that is waiting now has had its turn. Undefined when none is. */
export function waitingRuns(): Promise<void> | undefined {
  return line;
}

/** For a loop whose awaits may all be answered from memory, which lets no other request in. */
export async function breakIfDue(): Promise<void> {
  if (isBreakDue()) await takeBreak();
}

/** No step is taken while `obstacle` gives a promise. */
export async function runInSteps<Result>(
  steps: Steps<Result>,
  obstacle?: () => Promise<void> | undefined,
): Promise<Result> {
  for (;;) {
    if (isBreakDue()) await takeBreak();
    while (obstacle?.()) await obstacle();
    const step = steps.next();
    if (step.done) return step.value;
  }
}

function isBreakDue(): boolean {
  return performance.now() - (runBeganAt ?? startClock()) >= LONGEST_RUN_MS;
}

function startClock(): number {
  // Timers come before requests are read, so a request with little to do does not stand behind the long runs.
  void sleep(0).then(() => (runBeganAt = undefined));
  return (runBeganAt = performance.now());
}

async function takeBreak(): Promise<void> {
  const turn = (line = line ? line.then(() => nextTurn()) : nextTurn());
  await turn;
  if (line === turn) line = undefined;
  startClock();
}

export function* eachInSteps<T>(items: Iterable<T>, visit: (item: T, index: number) => unknown): Steps {
  let index = 0;
  for (const item of items) {
    visit(item, index);
    if (isTimeToYield(index++)) yield;
  }
}

export function* mapInSteps<T, U>(items: Iterable<T>, map: (item: T, index: number) => U): Steps<U[]> {
  const mapped: U[] = [];
  yield* eachInSteps(items, (item, index) => mapped.push(map(item, index)));
  return mapped;
}

export function* filterInSteps<T>(items: Iterable<T>, test: (item: T) => unknown): Steps<T[]> {
  const passed: T[] = [];
  yield* eachInSteps(items, (item) => test(item) && passed.push(item));
  return passed;
}

/** A merge sort. Like `toSorted`, it gives a copy and keeps equal items in their order. */
export function* sortInSteps<T>(items: readonly T[], compare: (left: T, right: T) => number): Steps<T[]> {
  if (items.length <= ITEMS_PER_STEP) return items.toSorted(compare);
  const middle = items.length >>> 1;
  const left = yield* sortInSteps(items.slice(0, middle), compare);
  yield;
  const right = yield* sortInSteps(items.slice(middle), compare);
  const merged: T[] = [];
  let [inLeft, inRight] = [0, 0];
  while (inLeft < left.length && inRight < right.length) {
    const isLeftNext = compare(left[inLeft] as T, right[inRight] as T) <= 0;
    if (isTimeToYield(merged.push((isLeftNext ? left[inLeft++] : right[inRight++]) as T))) yield;
  }
  return merged.concat(left.slice(inLeft), right.slice(inRight));
}
