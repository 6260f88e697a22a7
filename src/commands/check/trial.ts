import type { Capabilities, Profile } from '../../scim/providers/profile.js';
import type { EnvLines } from './subject.js';
import type { TrialGroup } from './trial-group.js';

/** One experiment on the trial group. */
export interface Trial {
  name: string;
  /** The gateway depends on it, as it is set up. Otherwise a "no" is only a note. */
  needed: boolean;
  /** How many users it takes. */
  users?: number;
  /** It can be judged only where members can be read. */
  readsMembers?: boolean;
  /** What a "no" means. */
  advice: string;
  /** Text is an answer that is neither yes nor no. */
  run(state: TrialState): Promise<boolean | string>;
}

export interface TrialState {
  group: TrialGroup;
  userIds: string[];
  profile: Profile;
  capabilities: Capabilities;
  /** Settings that may help, the least drastic first. A rehearsal then shows which do. */
  proposals: EnvLines;
  /** Settings that a trial has itself shown to be needed. */
  proven: EnvLines;
  canReadMembers: boolean;
  /** The directory's search found the group by the name that it was created with. */
  wasFoundByName: boolean;
  /** A form of removal that takes out only whom it names. */
  workingRemoval?: Capabilities['memberRemoval'];
}
