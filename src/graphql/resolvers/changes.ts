import { z } from 'zod';
import { groupChanges } from '../../directory/reads/changes.js';
import type { FeedPosition } from '../../model/changes.js';
import { decodeCursor, encodeCursor } from '../connection.js';
import type { Resolvers } from '../generated/types.js';
import { DEFAULT_MEMBER_PAGE } from '../needs.js';
import { groupBehind } from './references.js';

const FEED = ['groupChanges'];

const feedPosition: z.ZodType<FeedPosition> = z.object({
  batch: z.int().nonnegative(),
  token: z.string(),
  within: z.object({ passed: z.int32().positive(), view: z.uint32() }).optional(),
});

export const changeResolvers: Resolvers = {
  Query: {
    groupChanges: (_, { after, first, groupIds, transitive }, { scim }) =>
      groupChanges(scim.read(), {
        after: decodeCursor(after, FEED, feedPosition),
        first: first ?? DEFAULT_MEMBER_PAGE,
        groupIds: groupIds ?? undefined,
        transitive: transitive ?? false,
      }),
  },

  GroupChangePage: { cursor: ({ position }) => encodeCursor(FEED, position) },

  GroupChange: {
    group: ({ groupId, groupIsGone }, _, context, info) =>
      groupIsGone ? null : groupBehind({ id: groupId, type: 'GROUP' }, context, info),
    observedAt: ({ observedAt }) => new Date(observedAt).toISOString(),
  },
};
