import { capabilitiesOf } from '../capabilities.js';
import { asDirectoryError, invalidResponse, outcomeUnknown } from '../../model/errors.js';
import { listAt, valueAt, type JsonObject } from '../../model/json.js';
import type { Group } from '../../model/resources.js';
import { resourcePath } from '../paths.js';
import { assertIsResource } from '../reads/collection.js';
import { memberReading } from '../reads/groups.js';
import { noteWritten } from '../reads/lag.js';
import { readGroup } from '../parse.js';
import type { ScimSession, Write } from '../session.js';
import { readReply } from '../../transport/failures.js';
import type { HttpReply } from '../../transport/http.js';
import { CORE_GROUP } from '../../model/urns.js';

export const SAFE_TO_REPEAT = { repeatable: true, howToCheck: 'Repeating the call is safe.' };

/** For when the read that should confirm a repeatable write fails. */
export function throwUnconfirmed(error: unknown): never {
  throw outcomeUnknown(asDirectoryError(error), SAFE_TO_REPEAT.howToCheck);
}

/** Writes to an existing group. Gives the group as the reply shows it, or undefined when it shows none. */
export async function writeToGroup(
  session: ScimSession,
  id: string,
  write: Omit<Write, 'path'>,
): Promise<Group | undefined> {
  const capabilities = await capabilitiesOf(session);
  const ifMatch = capabilities.etag ? write.ifMatch : undefined;
  const reply = await session.write({ ...write, path: resourcePath('Groups', id), ifMatch });
  if (reply.body.trim() === '') return undefined;
  return readAcknowledgement(reply, write.howToCheck, (body) => {
    if (valueAt(body, 'displayName') !== undefined && valueAt(body, 'id') !== undefined) {
      const group = assertIsResource(
        readGroup(body, memberReading(capabilities, 'unknown'), reply.headers.etag),
        id,
      );
      noteWritten(session, group);
      return group;
    }
    const isPartOfGroup = valueAt(body, 'id') !== undefined || listAt(body, 'schemas').includes(CORE_GROUP);
    if (isPartOfGroup || Object.keys(body).length === 0) return undefined;
    throw invalidResponse('answered with JSON that is not a SCIM group');
  });
}

/** A 2xx that cannot be read may have come from something in between, so it proves nothing. */
export function readAcknowledgement<T>(
  reply: HttpReply,
  howToCheck: string,
  read: (body: JsonObject) => T,
): T {
  try {
    return readReply(reply, read);
  } catch (error) {
    throw outcomeUnknown(asDirectoryError(error), howToCheck);
  }
}
