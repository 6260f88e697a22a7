import { z } from 'zod';
import type { FeedPosition } from '../../model/changes.js';
import { DirectoryError } from '../../model/errors.js';
import { decodeCursor, encodeCursor } from '../connection.js';
import type { Resolvers } from '../generated/types.js';
import { beginReading, DEFAULT_MEMBER_PAGE } from '../needs.js';
import { groupBehind } from './references.js';

const FEED = ['groupChanges'];

const feedPosition: z.ZodType<FeedPosition> = z.object({
  batch: z.int().nonnegative(),
  token: z.string(),
  within: z.object({ passed: z.int32().positive(), view: z.uint32() }).optional(),
});

export const changeResolvers: Resolvers = {
  Query: {
    groupChanges(_, { after, first, groupIds, transitive }, { scim }, info) {
      const directory = beginReading(scim, info);
      const position = decodeCursor(after, FEED, feedPosition);
      if (!directory.source.changes)
        throw new DirectoryError('UNSUPPORTED', 'The feed of changes needs the mirror (MIRROR=true).');
      if (transitive && !groupIds)
        throw new DirectoryError('BAD_USER_INPUT', '`transitive` needs `groupIds`.');
      const request = {
        after: position,
        first: first ?? DEFAULT_MEMBER_PAGE,
        groupIds: groupIds?.map((id) => directory.id(id)),
        transitive: transitive ?? false,
      };
      return directory.source.changes(request, (count) => directory.examine(count));
    },
  },

  GroupChangePage: { cursor: ({ position }) => encodeCursor(FEED, position) },

  GroupChange: {
    group: ({ groupId, groupIsGone }, _, context, info) =>
      groupBehind({ id: groupId, type: 'GROUP', isGone: groupIsGone }, context, info),
    observedAt: ({ observedAt }) => new Date(observedAt).toISOString(),
  },
};
