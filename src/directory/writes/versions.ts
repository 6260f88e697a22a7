import { DirectoryError } from '../../model/errors.js';
import type { Group } from '../../model/resources.js';
import type { GroupEditor } from '../../model/source.js';
import type { Directory } from '../directory.js';
import type { Maybe } from './input-check.js';

export interface Versioned {
  id: string;
  ifVersion?: Maybe<string>;
}

/** Takes the group's turn, and compares `ifVersion` with a fresh read before the edit. */
export function editAtVersion<T>(
  directory: Directory,
  { id, ifVersion }: Versioned,
  edit: (editor: GroupEditor) => Promise<T>,
): Promise<T> {
  return directory.writer.editGroup(id, async (editor) => {
    if (ifVersion != null) editor.requireVersion(matchVersion(await editor.readGroup(), ifVersion));
    return edit(editor);
  });
}

/** Gives the directory's own spelling, so that the caller's text never reaches a header. */
export function matchVersion({ meta: { version } }: Group, ifVersion: string): string {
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
