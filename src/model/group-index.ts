import type { Group } from './resources.js';

/** Every group of the organization, and how they nest. */
export interface GroupIndex {
  readonly groups: ReadonlyMap<string, Group>;
  /** The groups that hold this group directly. */
  parentIds(groupId: string): readonly string[];
}

/** The groups themselves and every group above them, each once, cycles or not. */
export function withAncestors(index: Pick<GroupIndex, 'parentIds'>, groupIds: Iterable<string>): Set<string> {
  const found = new Set(groupIds);
  // A Set's iterator also visits what is added on the way.
  for (const id of found) for (const parentId of index.parentIds(id)) found.add(parentId);
  return found;
}
