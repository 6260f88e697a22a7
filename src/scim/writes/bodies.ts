// What goes on the wire. JSON leaves out whatever is undefined here.
import { compare, printFilter } from '../../model/filter.js';
import { isCleared, type JsonObject } from '../../model/json.js';
import type { MemberReference } from '../../model/resources.js';
import type { GroupDraft, GroupFields, PatchOperation } from '../../model/writes.js';
import type { Capabilities, Profile } from '../providers/profile.js';
import { CORE_GROUP, PATCH_OP } from '../../model/urns.js';
import type { GroupChange } from './changes.js';

export function groupBody({ fields, members }: GroupDraft, profile: Profile): JsonObject {
  const { groupExtension } = profile;
  const extension = Object.entries(extensionValues(fields, profile)).filter(([, value]) => value != null);
  const extended = groupExtension !== undefined && extension.length > 0;
  return {
    schemas: extended ? [CORE_GROUP, groupExtension] : [CORE_GROUP],
    displayName: fields.displayName,
    externalId: fields.externalId ?? undefined,
    members: members && memberValues(members, profile),
    ...(extended && { [groupExtension]: Object.fromEntries(extension) }),
  };
}

export function memberValues(members: MemberReference[], profile: Profile): JsonObject[] {
  const { memberAttributes, memberTypeNames } = profile;
  return members.map(({ id, type, display }) => ({
    value: id,
    type: memberAttributes.includes('type') ? memberTypeNames[type] : undefined,
    // Looking each name up would cost a call a member, for a value that only has to be there.
    displayName: memberAttributes.includes('displayName') ? (display ?? id) : undefined,
  }));
}

export interface PatchStyle {
  profile: Profile;
  memberRemoval: Capabilities['memberRemoval'];
  /** RFC 7644 joins an extension and its attribute with ":"; Cisco's example uses ".". */
  extensionSeparator: ':' | '.';
}

export function patchBody(operations: PatchOperation[]): JsonObject {
  return { schemas: [PATCH_OP], Operations: operations };
}

export function patchOperations(change: GroupChange, style: PatchStyle): PatchOperation[] {
  const { profile, memberRemoval, extensionSeparator } = style;
  const extensionPath = (name: string): string => `${profile.groupExtension}${extensionSeparator}${name}`;
  switch (change.kind) {
    case 'set':
      return [
        ...assign('displayName', change.fields.displayName),
        ...assign('externalId', change.fields.externalId),
        ...Object.entries(extensionValues(change.fields, profile)).flatMap(([name, value]) =>
          assign(extensionPath(name), value),
        ),
      ];
    case 'addMembers':
      return [{ op: 'add', path: 'members', value: memberValues(change.members, profile) }];
    case 'removeMembers':
      // By RFC 7644 the second form removes everyone, so only the operator can choose it.
      return memberRemoval === 'filter'
        ? removeEach('members', change.ids)
        : [{ op: 'remove', path: 'members', value: idValues(change.ids) }];
    case 'addOwners':
      return [{ op: 'add', path: extensionPath('owners'), value: idValues(change.ids) }];
    case 'removeOwners':
      return removeEach(extensionPath('owners'), change.ids);
  }
}

function assign(path: string, value: unknown): PatchOperation[] {
  if (value === undefined) return [];
  return [isCleared(value) ? { op: 'remove', path } : { op: 'replace', path, value }];
}

function removeEach(path: string, ids: string[]): PatchOperation[] {
  return ids.map((id) => ({ op: 'remove', path: `${path}[${printFilter(compare('value', 'eq', id))}]` }));
}

function idValues(ids: string[]): JsonObject[] {
  return ids.map((value) => ({ value }));
}

function extensionValues(fields: GroupFields, profile: Profile): JsonObject {
  if (!profile.groupExtension) return {};
  const { usage, ownerIds, managedBy, inheritances } = fields;
  return {
    usage,
    owners: ownerIds && idValues(ownerIds),
    managedBy:
      managedBy &&
      managedBy.map(({ orgId, type, principalId, role }) => ({
        orgId,
        type: profile.memberTypeNames[type],
        id: principalId,
        role,
      })),
    inheritances,
  };
}
