// Everything that can change a mirror. Replicas that apply the same commits in order hold the same state and
// the same feed. They are stored in Redis, so a change of form needs a new format version in its keys.
import { valueAt, without } from '../model/json.js';
import type { Group, Member, MemberReference, User } from '../model/resources.js';
import type { Edit } from './edits.js';

/** Which of the directory's orders a member list is in: that inside the group, or that of its pages. */
export type ListSource = 'inline' | 'paged';

export interface GroupReading {
  id: string;
  /** Left out when unchanged. */
  group?: Group;
  /** Against the list at `base`. Left out when unchanged or unreadable. */
  members?: { edit: Edit<Member>; source: ListSource };
  isGone?: boolean;
}

export interface ReadCommit {
  kind: 'read';
  /** The state's `sequence` before the reads began. A group that was touched since then is passed over. */
  base: number;
  startedAt: number;
  groups: GroupReading[];
  /** Set by the end of a sweep: all groups in the directory's order, and those that keep their old age. */
  list?: { ids?: string[]; isById: boolean; unreadIds: string[] };
}

export interface WriteEnd {
  id: string;
  /** As the directory showed it after the write. */
  group?: Group;
  /** All of them, where the directory showed that. */
  members?: Member[];
  /** In place of `members`, for the history alone, where a mirror that is not ready could not type them all. */
  untypedMembers?: Member[];
  added?: MemberReference[];
  removed?: string[];
  isNew?: boolean;
  /** It may have added or removed anyone, beyond those named here. */
  isRewrite?: boolean;
  isGone?: boolean;
  /** The write may have done more than is told here. */
  isUncertain?: boolean;
  /** `group` is as it was sent, without what the directory adds. */
  needsRead?: boolean;
}

export type Action =
  | { kind: 'start' }
  | ReadCommit
  | { kind: 'users'; users: User[] }
  | { kind: 'userList'; base: number; startedAt: number; ids?: Edit<string>; isById: boolean }
  /** These members were deleted or renamed, so their groups need a read that begins at `readFrom` or later. */
  | { kind: 'readsDue'; memberKeys: string[]; readFrom: number }
  /** `until`: when a writer that has not been heard of again must be over. */
  | { kind: 'writeBegan'; ids: string[]; replica: string; until: number }
  /**
   * `lagUntil`: until when reads may not show it. With `foundAt`, the write has not ended: this is the group as
   * the write found it at that time (found.ts).
   */
  | { kind: 'writeEnded'; writes: WriteEnd[]; lagUntil: number; foundAt?: number }
  /** Writes may have gone unrecorded, so nothing read before `until` counts. */
  | { kind: 'gap'; until: number };

export type Commit = Action & { token: string; at: number };

/** Stands for the list of groups, which a create of unknown outcome puts in doubt. */
export const GROUP_LIST = '';

export function withMetaOf({ meta, raw }: Group, group: Group): Group {
  return { ...group, meta, raw: { ...without(group.raw, 'meta'), meta: valueAt(raw, 'meta') } };
}
