import type { ChangePage, ChangesRequest } from '../../model/changes.js';
import { DirectoryError } from '../../model/errors.js';
import type { Directory } from '../directory.js';

export function groupChanges(directory: Directory, request: ChangesRequest): Promise<ChangePage> {
  const { source } = directory;
  if (!source.changes)
    throw new DirectoryError('UNSUPPORTED', 'The feed of changes needs the mirror (MIRROR=true).');
  if (request.transitive && !request.groupIds)
    throw new DirectoryError('BAD_USER_INPUT', '`transitive` needs `groupIds`.');
  const groupIds = request.groupIds?.map((id) => directory.id(id));
  return source.changes({ ...request, groupIds }, (count) => directory.examine(count));
}
