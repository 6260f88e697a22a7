import { readBack } from '../../directory/outcome.js';
import { removeFromAllGroups } from '../../directory/writes/leavers/all-groups.js';
import type { Resolvers } from '../generated/types.js';
import { groupNeeds } from '../needs.js';

export const leaverResolvers: Resolvers = {
  Mutation: {
    removeUserFromAllGroups: (_, args, { scim }, { fieldName: name }) =>
      scim.mutate({
        name,
        // For the line of a call that is refused before it comes to any group.
        groupIds: [null],
        isDryRun: args.dryRun ?? false,
        run: (directory) => removeFromAllGroups(directory, args),
      }),
  },

  GroupDeparture: {
    group: ({ written }, _, { scim }, info) =>
      written ? readBack(scim.read(), written, groupNeeds(info)) : null,
  },
};
