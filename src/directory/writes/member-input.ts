import { DirectoryError } from '../../model/errors.js';
import type { MemberReference, MemberType } from '../../model/resources.js';
import type { Directory } from '../directory.js';
import { spellingsOf, userNamed, type UsersByName } from '../reads/user-names.js';
import { isAddress, type InputCheck, type Maybe } from './input-check.js';

export interface MemberInput {
  id?: Maybe<string>;
  userName?: Maybe<string>;
  type?: Maybe<MemberType>;
}

/** The names to look up. An id that looks like an address is one too, in case it was meant as a `userName`. */
export function userNamesIn({ source }: Directory, inputs: MemberInput[]): string[] {
  const { idsMayBeAddresses } = source.rules;
  return inputs.flatMap(({ id, userName }) => {
    const name = (id ?? userName ?? '').trim();
    const isName = id == null || (idsMayBeAddresses && isAddress(name));
    return isName ? spellingsOf(name) : [];
  });
}

export async function resolveMembers(
  check: InputCheck,
  inputs: MemberInput[],
  at: string[],
): Promise<MemberReference[]> {
  const { directory } = check;
  return checkMembers(check, inputs, at, await directory.source.usersByNames(userNamesIn(directory, inputs)));
}

/** Each member once, in input order. */
export function checkMembers(
  check: InputCheck,
  inputs: MemberInput[],
  at: string[],
  users: UsersByName,
): MemberReference[] {
  const members = new Map<string, MemberReference>();
  inputs.forEach((input, index) => {
    const field = [...at, String(index)];
    const type = check.memberType(input.type, [...field, 'type']);
    const { id, display } = identify(check, input, field, users) ?? {};
    if (id === undefined) return;
    if (input.userName != null && type !== 'USER') {
      check.refuse([...field, 'type'], 'Only a USER can be named by `userName`.');
    } else if ((members.get(id)?.type ?? type) !== type) {
      check.refuse([...field, 'type'], 'This member is listed twice, with different types.');
    }
    members.set(id, { id, type, display });
  });
  return [...members.values()];
}

function identify(
  check: InputCheck,
  { id, userName }: MemberInput,
  field: string[],
  users: UsersByName,
): Omit<MemberReference, 'type'> | undefined {
  if (id != null && userName == null) return { id: checkId(check, id, [...field, 'id'], users) };
  if (id != null || userName == null) {
    check.refuse(field, 'Give exactly one of `id` and `userName`.');
    return undefined;
  }
  const user = userNamed(userName, users);
  if (!(user instanceof DirectoryError)) return { id: user.id, display: user.displayName };
  check.refuse([...field, 'userName'], user.message, user.code);
  return undefined;
}

/** Removing an id that no one has succeeds, so an address in its place would leave the person in unnoticed. */
function checkId(check: InputCheck, pasted: string, field: string[], users: UsersByName): string {
  const id = check.id(pasted, field);
  if (!isAddress(id)) return id;
  const isSomeonesName = users.get(id.toLowerCase())?.every((user) => user.id !== id);
  if (isSomeonesName || !check.directory.source.rules.idsMayBeAddresses) {
    check.refuse(field, 'This is an address, not an id. Give it as `userName`.');
  }
  return id;
}
