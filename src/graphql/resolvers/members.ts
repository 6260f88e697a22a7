import { membersOf } from '../../directory/reads/members.js';
import { hasDirectMember, membershipPath, transitiveMembers } from '../../directory/reads/nesting.js';
import { connectionResolvers, decodeCursor, depthPosition } from '../connection.js';
import type { Resolvers } from '../generated/types.js';
import {
  connectionNeeds,
  DEFAULT_MEMBER_PAGE,
  memberList,
  membersRequest,
  selectableType,
} from '../needs.js';
import { groupBehind, userBehind } from './references.js';

export const memberResolvers: Resolvers = {
  Group: {
    async members(group, args, { scim }, info) {
      const request = membersRequest(group.id, args);
      const { items } = connectionNeeds(info);
      const page = await membersOf(scim.read(), group, request, items.has('type') || items.has('group'));
      return { ...page, list: memberList('members', group.id, request.type) };
    },

    memberCount: async (group, _, { scim }) =>
      (await membersOf(scim.read(), group, { first: 0 }, false)).totalCount,

    async transitiveMembers(group, args, { scim }, info) {
      const type = selectableType(args.type);
      const list = memberList('transitiveMembers', group.id, type);
      const page = await transitiveMembers(scim.read(), group, {
        type,
        after: decodeCursor(args.after, list, depthPosition),
        first: args.first ?? DEFAULT_MEMBER_PAGE,
        counts: connectionNeeds(info).counts,
      });
      return { ...page, list };
    },

    async hasMember(group, args, { scim }) {
      const directory = scim.read();
      const id = directory.id(args.id);
      if (!args.transitive) return hasDirectMember(directory, group, id);
      return (await membershipPath(directory, group, id)).length > 0;
    },

    membershipPath(group, { memberId }, { scim }) {
      const directory = scim.read();
      return membershipPath(directory, group, directory.id(memberId));
    },
  },

  Member: {
    user: (member, _, context, info) => userBehind(member, context, info),
    group: (member, _, context, info) => groupBehind(member, context, info),
  },

  Owner: {
    user: ({ id }, _, context, info) => userBehind({ id, type: 'USER' }, context, info),
  },

  GroupDelegate: {
    user: ({ principalId: id, type }, _, context, info) => userBehind({ id, type }, context, info),
    group: ({ principalId: id, type }, _, context, info) => groupBehind({ id, type }, context, info),
  },

  MemberConnection: connectionResolvers,
};
