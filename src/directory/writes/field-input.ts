import { isCleared } from '../../model/json.js';
import type { MemberType } from '../../model/resources.js';
import type { GroupFields } from '../../model/writes.js';
import type { InputCheck, Maybe } from './input-check.js';

export interface FieldInput {
  displayName?: Maybe<string>;
  externalId?: Maybe<string>;
  usage?: Maybe<string>;
  ownerIds?: Maybe<string[]>;
  managedBy?: Maybe<{ principalId: string; type?: Maybe<MemberType>; orgId?: Maybe<string>; role: string }[]>;
  inheritances?: Maybe<
    {
      type?: Maybe<string>;
      value: string;
      locationId?: Maybe<string>;
      nested?: Maybe<boolean>;
      scope?: Maybe<string[]>;
    }[]
  >;
}

const EXTENSION_FIELDS = ['usage', 'ownerIds', 'managedBy', 'inheritances'] as const;

/** With `whole`, the input describes a whole group, so a field that is left out has no value. */
export async function checkFields(
  check: InputCheck,
  input: FieldInput,
  at: string[],
  extent: 'whole' | 'changes',
): Promise<GroupFields> {
  const { source } = check.directory;
  for (const name of source.rules.requiredFields) {
    const isMissing =
      input[name] === null || input[name] === '' || (input[name] === undefined && extent === 'whole');
    if (isMissing) check.refuse([...at, name], `This directory requires \`${name}\` on every group.`);
  }
  const { displayName, externalId } = input;
  if (displayName === null || displayName?.trim() === '') {
    check.refuse([...at, 'displayName'], 'A group needs a name.');
  }
  const core = { displayName: displayName ?? undefined, externalId };
  if (!source.rules.hasRoles) {
    for (const name of EXTENSION_FIELDS) {
      if (input[name] !== undefined && !isCleared(input[name])) refuseExtension(check, [...at, name]);
    }
    return core;
  }

  const { usage, ownerIds, managedBy, inheritances } = input;
  const ownOrgId = managedBy?.some(({ orgId }) => orgId == null) ? await source.organizationId() : undefined;
  const fields: GroupFields = {
    ...core,
    usage,
    ownerIds: ownerIds && check.personIds(ownerIds, [...at, 'ownerIds']),
    managedBy:
      managedBy &&
      managedBy.map(({ principalId, type, orgId, role }, index) => {
        const field = (name: string): string[] => [...at, 'managedBy', String(index), name];
        return {
          principalId: check.id(principalId, field('principalId')),
          type: check.memberType(type, field('type')),
          orgId: orgId == null ? ownOrgId : check.id(orgId, field('orgId')),
          role,
        };
      }),
    inheritances:
      inheritances &&
      inheritances.map(({ type, value, locationId, nested, scope }) => ({
        type: type ?? 'role',
        value,
        locationId: locationId ?? undefined,
        nested: nested ?? undefined,
        scope: scope ?? undefined,
      })),
  };
  checkLengths(check, fields, at);
  return fields;
}

export function checkOwners(check: InputCheck, ownerIds: string[]): string[] {
  if (!check.directory.source.rules.hasRoles) refuseExtension(check, ['ownerIds']);
  return check.personIds(ownerIds, ['ownerIds']);
}

function checkLengths(check: InputCheck, fields: GroupFields, at: string[]): void {
  for (const [name, limit] of Object.entries(check.directory.source.rules.maxLengths)) {
    const value = fields[name as keyof GroupFields] ?? [];
    if (value.length <= limit) continue;
    // Counted in code points, the more lenient way: the directory has the last word.
    const { length } = [...value.slice(0, 2 * limit + 2)];
    const unit = typeof value === 'string' ? 'characters' : 'entries';
    if (length > limit) check.refuse([...at, name], `\`${name}\` may have at most ${limit} ${unit}.`);
  }
}

function refuseExtension(check: InputCheck, field: string[]): void {
  check.refuse(field, `This directory has no \`${field.at(-1)}\`: only Webex does.`, 'UNSUPPORTED');
}
