import type { MemberReference, MemberType } from '../../model/resources.js';
import { findUserIds } from '../../scim/reads/users.js';
import type { InputCheck, Maybe } from './input-check.js';

export interface MemberInput {
  id?: Maybe<string>;
  userName?: Maybe<string>;
  type?: Maybe<MemberType>;
}

export type UserIdsByName = Map<string, Set<string>>;

const MAX_USER_NAME_LENGTH = 512;

export function userNamesIn(inputs: MemberInput[]): string[] {
  return inputs.flatMap(({ id, userName }) => {
    const name = userName?.trim();
    return id == null && name && name.length <= MAX_USER_NAME_LENGTH ? name : [];
  });
}

export async function resolveMembers(
  check: InputCheck,
  inputs: MemberInput[],
  at: string[],
): Promise<MemberReference[]> {
  return checkMembers(check, inputs, at, await findUserIds(check.directory.session, userNamesIn(inputs)));
}

/** Each member once, in input order. */
export function checkMembers(
  check: InputCheck,
  inputs: MemberInput[],
  at: string[],
  userIds: UserIdsByName,
): MemberReference[] {
  const members = new Map<string, MemberReference>();
  inputs.forEach((input, index) => {
    const field = [...at, String(index)];
    const type = check.memberType(input.type, [...field, 'type']);
    const id = identify(check, input, field, userIds);
    if (id === undefined) return;
    if (input.userName != null && type !== 'USER') {
      check.refuse([...field, 'type'], 'Only a USER can be named by `userName`.');
    } else if ((members.get(id)?.type ?? type) !== type) {
      check.refuse([...field, 'type'], 'This member is listed twice, with different types.');
    }
    members.set(id, { id, type });
  });
  return [...members.values()];
}

function identify(
  check: InputCheck,
  { id, userName }: MemberInput,
  field: string[],
  userIds: UserIdsByName,
): string | undefined {
  if (id != null && userName == null) return check.id(id, [...field, 'id']);
  if (id != null || userName == null) {
    check.refuse(field, 'Give exactly one of `id` and `userName`.');
    return undefined;
  }
  const name = userName.trim();
  const nameField = [...field, 'userName'];
  const [match, rival] = userIds.get(name.toLowerCase()) ?? [];
  if (name === '' || name.length > MAX_USER_NAME_LENGTH) {
    check.refuse(nameField, `A \`userName\` must have 1 to ${MAX_USER_NAME_LENGTH} characters.`);
  } else if (match === undefined) {
    check.refuse(nameField, `No user is named ${JSON.stringify(name)}.`, 'NOT_FOUND');
  } else if (rival !== undefined) {
    check.refuse(nameField, `Several users are named ${JSON.stringify(name)}. Give the \`id\`.`);
  }
  return match;
}
