import { DirectoryError } from '../../model/errors.js';
import type { Group } from '../../model/resources.js';
import type { ScimSession } from '../../scim/session.js';
import { requireGroup } from '../reads/member-lists.js';
import type { Maybe } from './input-check.js';

/** Compares `ifVersion` with a fresh read, and gives the version to write against. */
export async function checkVersion(
  session: ScimSession,
  id: string,
  ifVersion: Maybe<string>,
): Promise<string | undefined> {
  return ifVersion == null ? undefined : matchVersion(await requireGroup(session, id, false), ifVersion);
}

/** Gives the directory's own spelling, so that the caller's text never reaches a header. */
export function matchVersion({ meta: { version } }: Group, ifVersion: Maybe<string>): string | undefined {
  if (ifVersion == null) return undefined;
  if (version === undefined) {
    const message = 'This directory gives the group no version, so `ifVersion` cannot be checked.';
    throw new DirectoryError('UNSUPPORTED', message, { field: ['ifVersion'] });
  }
  if (opaqueTag(version) === opaqueTag(ifVersion)) return version;
  throw new DirectoryError('VERSION_MISMATCH', `The group has changed: its version is now ${version}.`);
}

function opaqueTag(version: string): string {
  return version.trim().replace(/^(?:W\/)?"(.*)"$/s, '$1');
}
