import { DirectoryError } from '../../model/errors.js';
import { deleteGroups as deleteInBulk } from '../../scim/writes/bulk.js';
import { deleteGroup as deleteOne } from '../../scim/writes/groups.js';
import type { Directory } from '../directory.js';
import { correctable, itemErrors, throwIfAllTurnedAway, type DeleteOutcome } from '../outcome.js';
import { InputCheck, type Maybe } from './input-check.js';
import { checkVersion } from './versions.js';

export async function deleteGroup(
  directory: Directory,
  input: { id: string; ifVersion?: Maybe<string> },
): Promise<DeleteOutcome> {
  const { session } = directory;
  try {
    const id = directory.id(input.id, ['id']);
    await deleteOne(session, id, await checkVersion(session, id, input.ifVersion));
    return { deletedId: id, userErrors: [] };
  } catch (error) {
    return { userErrors: correctable(error, ['id']) };
  }
}

export async function deleteGroups(directory: Directory, pastedIds: string[]): Promise<DeleteOutcome[]> {
  const items = pastedIds.map((pasted, index) => {
    const check = new InputCheck(directory);
    const field = ['ids', String(index)];
    return { id: check.id(pasted, field), problem: check.problems[0], field };
  });
  const ids = [...new Set(items.filter(({ problem }) => !problem).map(({ id }) => id))];
  const results = await deleteInBulk(directory.session, ids);
  throwIfAllTurnedAway(results);

  const resultOf = new Map(ids.map((id, index) => [id, results[index]]));
  return items.map(({ id, problem, field }) => {
    const result = problem ?? resultOf.get(id);
    return result instanceof DirectoryError
      ? { userErrors: itemErrors(result, field) }
      : { deletedId: id, userErrors: [] };
  });
}
