// Read, change, PUT: only for a directory with no PATCH, because a PUT drops whatever the read left out.
import { capabilitiesOf } from '../capabilities.js';
import { DirectoryError, hasCode } from '../../model/errors.js';
import { listAt, textAt, without, type JsonObject } from '../../model/json.js';
import { keyedLimit } from '../../transport/keyed-limit.js';
import type { Group, GroupChange } from '../../model/resources.js';
import { resourcePath } from '../paths.js';
import type { Profile } from '../profile.js';
import { assertIsResource } from '../reads/collection.js';
import { membersAmongUsers } from '../reads/groups.js';
import { readGroup } from '../parse.js';
import type { ScimSession } from '../session.js';
import { memberValues } from './bodies.js';
import { SAFE_TO_REPEAT, writeToGroup } from './send.js';

const MAX_ATTEMPTS = 3;

const oneAtATime = keyedLimit(1);

/** Without versions, a rewrite would undo any other PUT that landed between its read and its write. */
export function exclusively<T>(session: ScimSession, id: string, write: () => Promise<T>): Promise<T> {
  return oneAtATime(`${session.client.baseUrl} ${id}`, write);
}

export function rewriteGroup(
  session: ScimSession,
  id: string,
  change: GroupChange,
  ifMatch: string | undefined,
): Promise<Group | undefined> {
  return exclusively(session, id, async () => {
    for (let attempt = 1; ; attempt++) {
      try {
        return await rewriteOnce(session, id, change, ifMatch);
      } catch (error) {
        if (ifMatch !== undefined || !hasCode(error, 'VERSION_MISMATCH')) throw error;
        if (attempt === MAX_ATTEMPTS)
          throw new DirectoryError('CONFLICT', 'The group kept changing. Try again.');
      }
    }
  });
}

async function rewriteOnce(
  session: ScimSession,
  id: string,
  change: GroupChange,
  ifMatch: string | undefined,
): Promise<Group | undefined> {
  const { resource, version } = await session.read(
    resourcePath('Groups', id),
    (body, { headers }) => ({
      resource: body,
      version: assertIsResource(readGroup(body, undefined, headers.etag), id).meta.version,
    }),
    true,
  );
  if (await mayLackMembers(session, id, resource)) {
    throw new DirectoryError(
      'UNSUPPORTED',
      'This directory has no PATCH and may not list all members of this group, so rewriting it could drop some. Use `replaceGroup` with the whole list.',
    );
  }
  const body = changed(without(resource, 'meta'), change, session.profile);
  return writeToGroup(session, id, { method: 'PUT', body, ifMatch: ifMatch ?? version, ...SAFE_TO_REPEAT });
}

async function mayLackMembers(session: ScimSession, id: string, resource: JsonObject): Promise<boolean> {
  const { membersSource, inlineMemberCap } = await capabilitiesOf(session);
  const listed = listAt(resource, 'members').length;
  if (membersSource !== 'group' || listed >= inlineMemberCap) return true;
  if (listed > 0) return false;
  // An empty group and one whose members are withheld look alike, so ask the users.
  try {
    return (await membersAmongUsers(session, id, 1)).length > 0;
  } catch (error) {
    if (!hasCode(error, 'UNSUPPORTED', 'FORBIDDEN')) throw error;
    return true;
  }
}

function changed(resource: JsonObject, change: GroupChange, profile: Profile): JsonObject {
  const members = listAt(resource, 'members');
  const idOf = (member: unknown): string => textAt(member, 'value') ?? '';
  switch (change.kind) {
    case 'set':
      return set(
        set(resource, 'displayName', change.fields.displayName),
        'externalId',
        change.fields.externalId,
      );
    case 'addMembers': {
      const present = new Set(members.map(idOf));
      const joining = change.members.filter((member) => !present.has(member.id));
      return set(resource, 'members', [...members, ...memberValues(joining, profile)]);
    }
    case 'removeMembers': {
      const leaving = new Set(change.ids);
      return set(
        resource,
        'members',
        members.filter((member) => !leaving.has(idOf(member))),
      );
    }
    default:
      throw new DirectoryError('UNSUPPORTED', 'Owners cannot be changed without PATCH.');
  }
}

function set(resource: JsonObject, name: string, value: unknown): JsonObject {
  return value === undefined ? resource : { ...without(resource, name), [name]: value ?? undefined };
}
