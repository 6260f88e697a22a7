import { InMemoryCache, type StoreObject } from '@apollo/client';
import { relayStylePagination } from '@apollo/client/utilities';

/** Pages are joined into one list when all their arguments but the cursor agree. */
const paged = relayStylePagination((args) => Object.keys(args ?? {}).filter((name) => name !== 'after'));

export const cache = new InMemoryCache({
  typePolicies: {
    Query: { fields: { groups: paged, directoryUsers: paged, groupHistory: paged, deletedGroups: paged } },
    Group: { fields: { members: paged, transitiveMembers: paged } },
    DirectoryUser: { fields: { transitiveGroups: paged, ownedGroups: paged } },
    // An event keeps the name that a member had at the time.
    Member: { keyFields: false },
  },
});

/** The pages on screen stay, and so does their cursor: the gateway goes on from it, or says that it has expired. */
export function dropMember(groupId: string, memberId: string): void {
  cache.modify<{ members: { edges: { node: StoreObject }[] } }>({
    id: cache.identify({ __typename: 'Group', id: groupId }),
    fields: {
      members: (list, { readField }) =>
        'edges' in list
          ? { ...list, edges: list.edges.filter(({ node }) => readField('id', node) !== memberId) }
          : list,
    },
  });
}

/** A new or deleted group may belong to any search, so they are all read anew. */
export function forgetGroupSearches(): void {
  cache.evict({ fieldName: 'groups' });
}
