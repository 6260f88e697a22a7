import { DirectoryError } from '../../model/errors.js';
import type { User } from '../../model/resources.js';
import type { Directory } from '../directory.js';

/** For very many at once, where a promise for each in a loader would cost too much memory. Misses are left out. */
export async function peopleByIds(directory: Directory, ids: Iterable<string>): Promise<Map<string, User>> {
  const distinct = [...new Set(ids)];
  const people = new Map<string, User>();
  (await directory.source.usersByIds(distinct, false)).forEach((user, index) => {
    if (user instanceof DirectoryError) throw user;
    if (user) people.set(distinct[index] as string, user);
  });
  return people;
}
