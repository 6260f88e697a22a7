import type { GraphQLResolveInfo } from 'graphql';
import { listGroups } from '../../directory/reads/listings.js';
import { groupByItsMembers } from '../../directory/reads/members.js';
import { checkAttributePath, lookUp } from '../../model/attributes.js';
import { DirectoryError } from '../../model/errors.js';
import { groupFilter } from '../../directory/reads/criteria.js';
import { valueAt } from '../../model/json.js';
import type { Group } from '../../model/resources.js';
import type { Order } from '../../model/source.js';
import { connectionResolvers, decodeCursor, listPosition } from '../connection.js';
import type { GatewayContext } from '../context.js';
import type { GroupOrderField, Resolvers } from '../generated/types.js';
import { groupNeeds, listedGroupsNeedMembers, soleMembersRequest } from '../needs.js';
import { asDateTime } from '../scalars.js';
import { asListItem, referencedId } from './references.js';

export const DEFAULT_SEARCH_PAGE = 50;

const SORT_PATHS: Record<GroupOrderField, Order['path']> = {
  DISPLAY_NAME: 'displayName',
  ID: 'id',
  LAST_MODIFIED: 'meta.lastModified',
};

async function loadGroup(
  id: unknown,
  { scim }: GatewayContext,
  info: GraphQLResolveInfo,
): Promise<Group | null> {
  const directory = scim.read();
  return directory.groups.load(directory.id(referencedId(id)), groupNeeds(info).members);
}

/** For an attribute that the group came without. Only some ways of reading leave that open to doubt. */
function sought<T>(
  group: Group,
  path: string,
  { scim }: GatewayContext,
  pick: (group: Group) => T,
): T | Promise<T> {
  return group.readVia ? scim.read().source.completeGroup(group, path).then(pick) : pick(group);
}

export const groupResolvers: Resolvers = {
  Query: {
    group(_, args, { scim }, info) {
      const directory = scim.read();
      const id = directory.id(args.id);
      const request = soleMembersRequest(id, info);
      return (
        (request && groupByItsMembers(directory, id, request)) ??
        directory.groups.load(id, groupNeeds(info).members)
      );
    },

    groupsByIds(_, { ids }, context, info) {
      context.scim.read();
      return ids.map((id) => asListItem(loadGroup(id, context, info)));
    },

    async groups(_, { search, where, filter, orderBy, first, after, offset }, { scim }, info) {
      const directory = scim.read();
      if (offset != null && (after != null || offset < 0)) {
        throw new DirectoryError(
          'BAD_USER_INPUT',
          offset < 0 ? '`offset` must not be negative.' : 'Give `offset` or `after`, not both.',
        );
      }
      const order = orderBy
        ? { path: SORT_PATHS[orderBy.field], descending: orderBy.direction === 'DESC' }
        : undefined;
      const compiled = groupFilter({ search, where, filter }, directory.source.rules);
      const list = ['groups', await directory.source.organizationId(), compiled, order];
      const page = await listGroups(directory, {
        filter: compiled,
        hasRawFilter: !!filter,
        order,
        from: decodeCursor(after, list, listPosition) ?? { offset: offset ?? 0 },
        first: first ?? DEFAULT_SEARCH_PAGE,
        detailed: listedGroupsNeedMembers(info),
      });
      return { ...page, list };
    },
  },

  Group: {
    __resolveReference: ({ id }, context, info) => asListItem(loadGroup(id, context, info)),
    externalId: (group, _, context) =>
      group.externalId ?? sought(group, 'externalId', context, ({ externalId }) => externalId ?? null),
    meta: (group, _, context) =>
      valueAt(group.raw, 'meta') ? group.meta : sought(group, 'meta', context, ({ meta }) => meta),
    attribute(group, args, context) {
      const path = checkAttributePath(args.path);
      return lookUp(group.raw, path) ?? sought(group, path, context, ({ raw }) => lookUp(raw, path));
    },
  },

  GroupMeta: {
    created: ({ created }) => asDateTime(created ?? undefined),
    lastModified: ({ lastModified }) => asDateTime(lastModified ?? undefined),
  },

  GroupConnection: connectionResolvers,
};
