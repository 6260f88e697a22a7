import type { GraphQLResolveInfo } from 'graphql';
import { groupsOfUser, listUsers } from '../../directory/reads/listings.js';
import { userFilter } from '../../directory/reads/criteria.js';
import type { User } from '../../model/resources.js';
import { START } from '../../model/pages.js';
import { connectionResolvers, decodeCursor, idPosition, listPosition } from '../connection.js';
import type { GatewayContext } from '../context.js';
import type { Resolvers } from '../generated/types.js';
import { connectionNeeds, DEFAULT_MEMBER_PAGE, listedGroupsNeedMembers, userNeedsGroups } from '../needs.js';
import { DEFAULT_SEARCH_PAGE } from './groups.js';
import { asListItem, referencedId } from './references.js';

async function loadUser(
  id: unknown,
  { scim }: GatewayContext,
  info: GraphQLResolveInfo,
): Promise<User | null> {
  const directory = scim.read();
  return directory.users.load(directory.id(referencedId(id)), userNeedsGroups(info));
}

type OptionalField = Exclude<keyof User, 'id' | 'raw' | 'readVia' | 'userName' | 'groupIds'>;

/** A field that the user came without is sought, where the way of reading leaves that open to doubt. */
function optional<Field extends OptionalField>(field: Field) {
  type Value = NonNullable<User[Field]> | null;
  return (user: User, _: unknown, { scim }: GatewayContext): Value | Promise<Value> => {
    if (user[field] !== undefined || !user.readVia) return user[field] ?? null;
    return scim
      .read()
      .source.completeUser(user, field)
      .then((whole) => whole[field] ?? null);
  };
}

export const userResolvers: Resolvers = {
  Query: {
    directoryUser: (_, { id }, context, info) => loadUser(id, context, info),

    async directoryUsers(_, { search, filter, first, after }, { scim }, info) {
      const directory = scim.read();
      const compiled = userFilter({ search, filter });
      const list = ['users', await directory.source.organizationId(), compiled];
      const page = await listUsers(directory, {
        filter: compiled,
        hasRawFilter: !!filter,
        from: decodeCursor(after, list, listPosition) ?? START,
        first: first ?? DEFAULT_SEARCH_PAGE,
        detailed: connectionNeeds(info).items.has('groups'),
      });
      return { ...page, list };
    },
  },

  DirectoryUser: {
    __resolveReference: ({ id }, context, info) => asListItem(loadUser(id, context, info)),
    displayName: optional('displayName'),
    givenName: optional('givenName'),
    familyName: optional('familyName'),
    email: optional('email'),
    active: optional('active'),
    title: optional('title'),
    department: optional('department'),
    externalId: optional('externalId'),
    photoUrl: optional('photoUrl'),

    async groups(user, { first, after }, { scim }, info) {
      const list = ['groupsOfUser', user.id];
      const page = await groupsOfUser(scim.read(), user, {
        after: decodeCursor(after, list, idPosition),
        first: first ?? DEFAULT_MEMBER_PAGE,
        withMembers: listedGroupsNeedMembers(info),
        counts: connectionNeeds(info).counts,
      });
      return { ...page, list };
    },
  },

  DirectoryUserConnection: connectionResolvers,
};
