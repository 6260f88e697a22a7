// What a read shows of a group, for telling whether a write has arrived.
import type { DirectoryError } from '../../model/errors.js';
import type { Group } from '../../model/resources.js';

export interface GroupState {
  group: Group;
  memberIds?: ReadonlySet<string>;
  /** Why the members could not be read. */
  problem?: DirectoryError;
}

/** This process's last write to a group. */
export interface RecentWrite {
  isShownBy(state: GroupState, requestId: string): boolean;
}
