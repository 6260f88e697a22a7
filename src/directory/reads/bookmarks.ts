// Tells whether a walk can go on in a list that has changed since its last page.
//
// Depths and names can change. Ann is nested, and the first page ends among the direct members, past her id. If
// she now joins the root, her place is before the cursor, and no page would hold her. So a cursor carries sums
// of hashes: of those up to it, and of the whole list. No one has crossed it if those before it are the same, or
// the same but for one who left, or if those after it are the same.
//
// The invariant: whoever was in the list throughout, and is now before a cursor that is honoured, was shown.
import { eachInSteps, type Steps } from '../../model/steps.js';

const { imul } = Math;

export interface Bookmark {
  /** Two sums over those up to the cursor: of their hashes, and of those hashes scrambled. */
  seen: [number, number];
  /** The first of those sums over the whole list, or over as much as was worked out. */
  all: number;
  /** `part`: only the nearest levels were worked out. `flat`: all are direct members, in order of id. */
  extent: 'part' | 'whole' | 'flat';
}

/** Running sums over a list, so that each of a page's cursors costs the same at any length. */
export class Sums {
  private readonly plain: Uint32Array;
  private readonly scrambled: Uint32Array;

  private constructor(
    length: number,
    private readonly extent: Bookmark['extent'],
  ) {
    this.plain = new Uint32Array(length + 1);
    this.scrambled = new Uint32Array(length + 1);
  }

  static *of(entries: readonly { id: string }[], extent: Bookmark['extent']): Steps<Sums> {
    const sums = new Sums(entries.length, extent);
    let [plain, scrambled] = [0, 0];
    yield* eachInSteps(entries, ({ id }, index) => {
      const hash = hashOf(id);
      sums.plain[index + 1] = plain = (plain + hash) | 0;
      sums.scrambled[index + 1] = scrambled = (scrambled + scramble(hash)) | 0;
    });
    return sums;
  }

  /** For the place after the first `count` entries. */
  bookmarkAt(count: number): Bookmark {
    const { plain, scrambled, extent } = this;
    return { seen: [plain[count] ?? 0, scrambled[count] ?? 0], all: plain.at(-1) ?? 0, extent };
  }

  /** Whether it is sure that none of the first `count` entries came after that bookmark when it was made. */
  honours(old: Bookmark, count: number): boolean {
    if (old.extent === 'flat' || count === 0) return true;
    const now = this.bookmarkAt(count);
    // The difference is one leaver's hash, or 0 for no one, exactly when the second sum agrees.
    if (scramble(old.seen[0] - now.seen[0]) === ((old.seen[1] - now.seen[1]) | 0)) return true;
    const restOf = ({ all, seen }: Bookmark): number => (all - seen[0]) | 0;
    return old.extent !== 'part' && now.extent !== 'part' && restOf(old) === restOf(now);
  }
}

/** FNV-1a, scrambled so that the hashes of ids like u1 and u4 do not add up to those of u2 and u3. */
function hashOf(id: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < id.length; index++) hash = imul(hash ^ id.charCodeAt(index), 0x01000193);
  return scramble(hash);
}

/** MurmurHash3's last step. It maps 0 to 0. */
function scramble(value: number): number {
  const once = imul(value ^ (value >>> 16), 0x85ebca6b);
  const twice = imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}
