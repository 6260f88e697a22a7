// One page of the feed.
import { crc32 } from 'node:zlib';
import type { ChangePage, ChangesRequest, ObservedChange } from '../model/changes.js';
import { DirectoryError } from '../model/errors.js';
import type { MirrorState } from './state.js';
import { TransitiveView } from './transitive-feed.js';

export function pageOfChanges(
  state: MirrorState,
  { after, first, groupIds, transitive }: ChangesRequest,
  examine: (members: number) => void,
): ChangePage {
  const { feed } = state;
  if (!after) return { nodes: [], position: feed.latest, hasMore: false };
  const start = feed.indexAfter(after);
  const wanted = groupIds && new Set(groupIds.toSorted());
  const view = transitive ? crc32(JSON.stringify([...(wanted ?? [])])) : 0;
  if (after.within && after.within.view !== view) {
    throw new DirectoryError(
      'BAD_USER_INPUT',
      'While `hasMore` is true, keep the same `groupIds` and `transitive`.',
    );
  }
  const nested = transitive && wanted ? new TransitiveView(state, start, wanted, examine) : undefined;

  const nodes: ObservedChange[] = [];
  let position = after;
  for (let index = start, batch; (batch = feed.batches[index]); index++) {
    const changes = nested?.changesIn(index, view) ?? batch.changes;
    const place = { batch: feed.number + index + 1, token: batch.token };
    for (
      let passed = index === start ? (after.within?.passed ?? 0) : 0, change;
      (change = changes[passed]);
      passed++
    ) {
      if (wanted && !wanted.has(change.groupId)) continue;
      if (nodes.length === first)
        return {
          nodes,
          position: passed > 0 ? { ...place, within: { passed, view } } : position,
          hasMore: true,
        };
      nodes.push({ ...change, observedAt: batch.at, groupIsGone: !state.held.has(change.groupId) });
    }
    position = place;
  }
  return { nodes, position, hasMore: false };
}
