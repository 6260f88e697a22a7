import type { GroupAndParentsFragment as Group } from './generated/graphql';

/** For each group, a shortest chain of the groups below it that leads down to the person. */
export function chainsUpFrom(directIds: string[], groups: Group[]): Map<string, Group[]> {
  const byId = new Map(groups.map((group) => [group.id, group]));
  const chains = new Map<string, Group[]>(directIds.map((id) => [id, []]));
  // A Map's iterator also visits what is added on the way, which makes this a breadth-first walk.
  for (const [id, chain] of chains) {
    const group = byId.get(id);
    for (const parent of group?.memberOf?.nodes ?? []) {
      if (group && !chains.has(parent.id)) chains.set(parent.id, [...chain, group]);
    }
  }
  return chains;
}
