import { DirectoryError } from '../model/errors.js';
import { normalizeId } from '../scim/ids.js';
import type { Group, User } from '../model/resources.js';
import { groupCollection } from '../scim/reads/groups.js';
import { userCollection } from '../scim/reads/users.js';
import type { ScimSession } from '../scim/session.js';
import { createBatchClock } from './batch-clock.js';
import { Loader } from './loader.js';

/** What one request has read so far. The functions in reads/ and writes/ work on it. */
export class Directory {
  private readonly schedule: (dispatch: () => void) => void;
  private seen: { groups?: Loader<Group>; users?: Loader<User>; results?: Map<string, Promise<unknown>> } =
    {};

  private examined = 0;

  constructor(
    readonly session: ScimSession,
    private readonly maxExamined: number,
  ) {
    this.schedule = createBatchClock(session);
  }

  get groups(): Loader<Group> {
    return (this.seen.groups ??= new Loader(
      (detailed) => groupCollection(this.session, detailed),
      this.schedule,
    ));
  }

  get users(): Loader<User> {
    return (this.seen.users ??= new Loader(
      (detailed) => userCollection(this.session, detailed),
      this.schedule,
    ));
  }

  id(pasted: string, field?: string[]): string {
    return normalizeId(pasted, this.session.profile, field);
  }

  /** Lists that were read once can be walked many times over, so the limit on reads does not bound that work. */
  examine(members: number): void {
    this.examined += members;
    if (this.examined <= this.maxExamined) return;
    const message = `The request looks through more than ${this.maxExamined} members (MAX_MEMBERS_EXAMINED). Ask about fewer groups at a time.`;
    throw new DirectoryError('LIMIT_EXCEEDED', message);
  }

  /** Runs `read` once for each key. */
  once<T>(key: unknown[], read: () => Promise<T>): Promise<T> {
    const results = (this.seen.results ??= new Map<string, Promise<unknown>>());
    const name = JSON.stringify(key);
    if (!results.has(name)) results.set(name, read());
    return results.get(name) as Promise<T>;
  }

  /** Forgets what was read. Writes plan from reads of their own, so the payload sees their effects. */
  beginMutation(): void {
    this.seen = {};
    this.session.beginMutation();
  }
}
