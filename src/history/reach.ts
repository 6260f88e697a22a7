// How far towards the present the history can be believed.
//
// A stored membership holds until something ends it. So if the directory has been away since Monday, the rows say
// that Ann is a member on Friday too. The invariant: the history vouches for the time since a group was last seen
// only where the mirror would serve that group to this caller, and the store holds all that the mirror does.
import type { MirrorView } from '../mirror/view.js';
import type { Place } from '../model/recording.js';
import type { Reach } from '../model/store.js';

/** `isLevel`: the store holds all that the mirror has seen, and the mirror all that other replicas have. */
export function reachOf(view: MirrorView, place: Place, isLevel: boolean): Reach {
  const { state } = view.mirror.replica;
  const behind = new Map(place.behind);
  return {
    knownUntil(groupId) {
      const held = isLevel && !behind.has(groupId) ? state.held.get(groupId) : undefined;
      if (held && view.group(state, groupId, true)) return Infinity;
      return held?.readAt ?? behind.get(groupId) ?? place.seenAt ?? 0;
    },
    noteAge() {
      const seenAt = isLevel ? state.summarize().oldestReadAt || state.progress.groupsReadAt : place.seenAt;
      for (const time of [seenAt, ...behind.values()]) if (time) view.noteUse(time);
    },
  };
}
