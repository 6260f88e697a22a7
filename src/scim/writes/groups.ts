import { capabilitiesOf } from '../capabilities.js';
import { asDirectoryError, DirectoryError, hasCode } from '../../model/errors.js';
import { textAt } from '../../model/json.js';
import type { Group, GroupChange, GroupDraft, PatchOperation } from '../../model/resources.js';
import { groupIdInLocation } from '../paths.js';
import { memberReading } from '../reads/groups.js';
import { readGroup } from '../parse.js';
import type { ScimSession } from '../session.js';
import { groupBody, patchBody, patchOperations, type PatchStyle } from './bodies.js';
import { exclusively, rewriteGroup } from './rewrite.js';
import { readAcknowledgement, SAFE_TO_REPEAT, writeToGroup } from './send.js';

/** `group` is undefined when the directory named the new group without showing it. */
export interface Created {
  id: string;
  group?: Group;
}

export const HOW_TO_CHECK_CREATE =
  'Before creating the group again, look for it by name with `groups(where: { displayName: { eq: … } })`.';

export async function postGroup(session: ScimSession, draft: GroupDraft): Promise<Created> {
  const reading = memberReading(await capabilitiesOf(session), draft.members?.length ? 'unknown' : 'empty');
  const reply = await session.write({
    method: 'POST',
    path: '/Groups',
    body: groupBody(draft, session.profile),
    repeatable: false,
    howToCheck: HOW_TO_CHECK_CREATE,
  });
  const locatedId = groupIdInLocation(reply.headers.location);
  if (locatedId && reply.body.trim() === '') return { id: locatedId };
  return readAcknowledgement(reply, HOW_TO_CHECK_CREATE, (body) => {
    const id = textAt(body, 'id');
    if (id && textAt(body, 'displayName') === undefined) return { id };
    const group = readGroup(body, reading, reply.headers.etag);
    return { id: group.id, group };
  });
}

export async function putGroup(
  session: ScimSession,
  id: string,
  draft: GroupDraft,
  ifMatch?: string,
): Promise<Group | undefined> {
  const body = groupBody(draft, session.profile);
  const put = (): Promise<Group | undefined> =>
    writeToGroup(session, id, { method: 'PUT', body, ifMatch, ...SAFE_TO_REPEAT });
  return (await capabilitiesOf(session)).patch ? put() : exclusively(session, id, put);
}

export async function deleteGroup(session: ScimSession, id: string, ifMatch?: string): Promise<void> {
  await writeToGroup(session, id, { method: 'DELETE', ifMatch, ...SAFE_TO_REPEAT });
}

export async function patchGroup(
  session: ScimSession,
  id: string,
  operations: PatchOperation[],
  ifMatch?: string,
): Promise<Group | undefined> {
  if (!(await capabilitiesOf(session)).patch) {
    throw new DirectoryError(
      'UNSUPPORTED',
      'This directory has no PATCH. Use `updateGroup` or `replaceGroup`.',
    );
  }
  const howToCheck = 'Read the group to see before sending the operations again.';
  const body = patchBody(operations);
  return writeToGroup(session, id, { method: 'PATCH', body, ifMatch, repeatable: false, howToCheck });
}

export async function changeGroup(
  session: ScimSession,
  id: string,
  change: GroupChange,
  ifMatch?: string,
): Promise<Group | undefined> {
  const { profile, lessons } = session;
  const { patch, memberRemoval } = await capabilitiesOf(session);
  if (!patch) return rewriteGroup(session, id, change, ifMatch);

  const spell = (extensionSeparator: PatchStyle['extensionSeparator']): PatchOperation[] =>
    patchOperations(change, { profile, memberRemoval, extensionSeparator });
  const send = (operations: PatchOperation[]): Promise<Group | undefined> => {
    const body = patchBody(operations);
    return writeToGroup(session, id, { method: 'PATCH', body, ifMatch, ...SAFE_TO_REPEAT });
  };

  const dotted = lessons.dottedExtensionPaths;
  const operations = spell(dotted ? '.' : ':');
  try {
    return await send(operations);
  } catch (error) {
    const respelled = spell(dotted ? ':' : '.');
    const differs = respelled.some(({ path }, index) => path !== operations[index]?.path);
    if (!differs || !faultsThePath(asDirectoryError(error))) throw error;
    const group = await send(respelled).catch((second: unknown) => {
      // When only the second spelling is called a bad path, the first refusal was about something else.
      throw asDirectoryError(second).details.scimType === 'invalidPath' ? error : second;
    });
    lessons.dottedExtensionPaths = !dotted;
    return group;
  }
}

/** The directory objects because part of the change holds already, or may mean that. */
export function mayAlreadyHold(error: unknown): boolean {
  const { details } = asDirectoryError(error);
  if (details.status === undefined) return false;
  const objects = details.scimType === 'noTarget' || details.scimType === 'uniqueness';
  return hasCode(error, 'CONFLICT', 'NOT_FOUND') || (hasCode(error, 'BAD_USER_INPUT') && objects);
}

function faultsThePath({ code, message, details }: DirectoryError): boolean {
  if (code !== 'BAD_USER_INPUT' || details.status !== 400) return false;
  return details.scimType === 'invalidPath' || /\bpath\b|urn:scim:/i.test(message);
}
