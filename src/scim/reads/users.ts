import { hasCode, nullIfNotFound } from '../../model/errors.js';
import { oneOf } from '../../model/filter.js';
import type { User } from '../../model/resources.js';
import { resourcePath, withQuery } from '../paths.js';
import { readUser, USER_ATTRIBUTES } from '../parse.js';
import { tooManyReads, type ScimSession } from '../session.js';
import { BATCH_SIZE, chunked } from './batches.js';
import { assertIsResource, type Addressable } from './collection.js';
import { START } from './paging.js';
import { search } from './search.js';

export function userCollection(session: ScimSession, withGroups: boolean): Addressable<User> {
  const { withGroupsQuery, listsAreComplete, singleUserReadIsFull } = session.profile;
  const attributes = withGroups ? `${USER_ATTRIBUTES},groups` : USER_ATTRIBUTES;
  return {
    session,
    kind: 'Users',
    query: withGroups ? { attributes, ...withGroupsQuery } : { attributes },
    readListed: (json) => readUser(json, withGroups && listsAreComplete),
    get: (id) =>
      session
        .read(withQuery(resourcePath('Users', id), singleUserReadIsFull ? { attributes } : {}), (body) =>
          assertIsResource(readUser(body, withGroups && singleUserReadIsFull), id),
        )
        .catch(nullIfNotFound),
    prefersSearch: !singleUserReadIsFull,
  };
}

/** The ids of the users with each name, keyed by the name in lower case. */
export async function findUserIds(session: ScimSession, names: string[]): Promise<Map<string, Set<string>>> {
  const users = userCollection(session, false);
  const found = new Map<string, Set<string>>();

  async function find(batch: string[]): Promise<void> {
    try {
      const { nodes } = await search(users, {
        filter: oneOf('userName', batch),
        from: START,
        first: 2 * BATCH_SIZE,
      });
      for (const { id, userName } of nodes) {
        const key = userName.toLowerCase();
        found.set(key, (found.get(key) ?? new Set<string>()).add(id));
      }
    } catch (error) {
      if (batch.length === 1 || !hasCode(error, 'UNSUPPORTED', 'LIMIT_EXCEEDED')) throw error;
      await findAll(batch, 1);
    }
  }

  async function findAll(wanted: string[], batchSize: number): Promise<void> {
    const batches = chunked(wanted, batchSize);
    if (batchSize === BATCH_SIZE) session.allowReads(batches.length);
    if (batches.length > session.readsLeft) throw tooManyReads(session.client.maxReads);
    for (const batch of batches) session.client.observer.batched('Users', batch.length);
    await Promise.all(batches.map(find));
  }

  await findAll([...new Map(names.map((name) => [name.toLowerCase(), name])).values()], BATCH_SIZE);
  if (session.profile.verifiesReplies) {
    // RFC 7643 has userName ignore letter case, but not every directory does; most store lower case.
    const missed = names.filter((name) => !found.has(name.toLowerCase()) && name !== name.toLowerCase());
    await findAll([...new Set(missed.map((name) => name.toLowerCase()))], BATCH_SIZE);
  }
  return found;
}
