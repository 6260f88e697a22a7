import { readBack } from '../../directory/outcome.js';
import { restoreGroup } from '../../directory/writes/restore/restore.js';
import type { Resolvers } from '../generated/types.js';
import { groupNeeds } from '../needs.js';

export const restoreResolvers: Resolvers = {
  Mutation: {
    restoreGroup: (_, args, { scim }, { fieldName: name }) =>
      scim.mutate({
        name,
        groupIds: [args.id],
        isDryRun: args.dryRun ?? false,
        run: (directory) => restoreGroup(directory, args),
      }),
  },

  RestoreGroupPayload: {
    group: ({ written }, _, { scim }, info) =>
      written ? readBack(scim.read(), written, groupNeeds(info)) : null,
    added: ({ added }) => added ?? [],
    removed: ({ removed }) => removed ?? [],
    fields: ({ fields }) => fields ?? [],
    skipped: ({ skipped }) => skipped ?? [],
    parentIds: ({ parentIds }) => parentIds ?? [],
    managedGroupIds: ({ managedGroupIds }) => managedGroupIds ?? [],
  },
};
