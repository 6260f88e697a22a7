// What is known of whether a list of groups shows the members that a read by id does.
import { LRUCache } from 'lru-cache';
import type { Group } from '../../model/resources.js';
import { FactKeeper, type LogFact } from './keeper.js';

/** How a group looked when it was last read. */
interface Outline {
  stamp: string;
  hasMembers: boolean;
  hasNested: boolean;
  /** At this stamp. */
  wasReadById: boolean;
}

const GROUPS_REMEMBERED = 20_000;
const EVIDENCE_LASTS_MS = 60_000;

export class ListedFacts extends FactKeeper {
  readonly areShownInLists?: boolean;
  /** Each of these two stays false once it is, since one right answer does not clear a list that has misled. */
  readonly emptyInListIsTrue?: boolean;
  readonly listsShowNested?: boolean;
  /** A group that was seen to hold another. */
  readonly parentId?: string;
  /** An untyped member that a list left out, and that proved to be no group. */
  readonly leftOutPersonId?: string;
  private nestedListedAt = 0;
  private searchedAt = 0;
  private parentEludedSearchAt = 0;
  private readonly outlines = new LRUCache<string, Outline>({
    maxSize: GROUPS_REMEMBERED,
    sizeCalculation: () => 1,
  });

  constructor(log: LogFact) {
    super('Members', log);
  }

  get showedNestedLately(): boolean {
    return Date.now() < this.nestedListedAt + EVIDENCE_LASTS_MS;
  }

  get parentEludedSearchLately(): boolean {
    return Date.now() < this.parentEludedSearchAt + EVIDENCE_LASTS_MS;
  }

  parentEludedSearch(): void {
    this.parentEludedSearchAt = Date.now();
  }

  /** True once a minute at most, which bounds what a directory with no nesting pays for the doubt. */
  takeTurnToSeekNesting(): boolean {
    if (Date.now() < this.searchedAt + EVIDENCE_LASTS_MS) return false;
    this.searchedAt = Date.now();
    return true;
  }

  outlineOf({ id }: Group): Outline | undefined {
    return this.outlines.get(id);
  }

  remember(group: Group, way: 'id' | 'list'): void {
    const members = group.inline?.members ?? [];
    const stamp = stampOf(group);
    const before = this.outlineOf(group);
    const hasNested = members.some(({ type }) => type === 'GROUP');
    const wasReadById = way === 'id' || (before?.stamp === stamp && before.wasReadById);
    this.outlines.set(group.id, { stamp, hasMembers: members.length > 0, hasNested, wasReadById });
    if (hasNested) this.measure('parentId', group.id);
    else if (this.parentId === group.id) this.parentIsGone();
  }

  parentIsGone(): void {
    this.measure('parentId', undefined);
  }

  sawPersonLeftOut(id: string): void {
    this.measure('leftOutPersonId', id);
  }

  sawMembers(): void {
    this.learn('areShownInLists', true, 'A list of groups showed some.');
  }

  comparedEmpty(isEmptyById: boolean): void {
    if (this.emptyInListIsTrue === false) return;
    this.learn('emptyInListIsTrue', isEmptyById, 'A group that a list showed as empty was read by id.');
  }

  sawNested(): void {
    this.nestedListedAt = Date.now();
    if (this.listsShowNested !== false) this.learn('listsShowNested', true, 'A list of groups showed one.');
  }

  sawNestedLeftOut(): void {
    this.learn('listsShowNested', false, 'A read by id showed a nested group that a list left out.');
  }
}

/** Some directories give a version only in the header of a read by id, so the time comes first. */
export function stampOf({ meta }: Group): string {
  return meta.lastModified ?? meta.version ?? '';
}
