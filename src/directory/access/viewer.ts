// The caller as a person in the directory.
import type { Caller } from '../../model/caller.js';
import { DirectoryError } from '../../model/errors.js';
import type { User } from '../../model/resources.js';
import type { Directory } from '../directory.js';
import { withField } from '../reads/listings.js';
import { isUsableName } from '../reads/user-names.js';

export async function viewerOf(directory: Directory, caller: Caller): Promise<User | null> {
  if (caller.actor.kind === 'token') return directory.source.ownUser();
  const person = await claimedPerson(directory, caller);
  return person instanceof DirectoryError ? null : person;
}

/** The active user whom a JWT names, or the reason why there is none. */
export async function claimedPerson(
  directory: Directory,
  { userName }: Caller,
): Promise<User | DirectoryError> {
  const refusal = (message: string): DirectoryError => new DirectoryError('FORBIDDEN', message);
  if (typeof userName === 'object') return refusal(userName.problem);
  if (userName === undefined || !isUsableName(userName))
    return refusal('The caller is not known as a person.');
  const readBatch = async (names: readonly string[]): Promise<User[][]> => {
    const users = await directory.source.usersByNames([...names]);
    return names.map((name) => users.get(name.toLowerCase()) ?? []);
  };
  // A claim is not pasted text, so nothing is unwrapped. Only ASCII may differ in case: the Kelvin sign is no K.
  const plain = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  const found = await directory.batched('claimed person', readBatch).load(userName);
  const [user, rival] = found.filter((one) => plain(one.userName) === plain(userName));
  if (!user || rival)
    return refusal(`The JWT names ${rival ? 'several users' : 'no user'} of this directory.`);
  const { active } = await withField(directory, user, 'active');
  return active ? user : refusal("The caller's account is not active.");
}
