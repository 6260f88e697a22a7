import { changedMembers } from '../../directory/changed-members.js';
import { readBack } from '../../directory/outcome.js';
import { createGroup, createGroups } from '../../directory/writes/create.js';
import { deleteGroup, deleteGroups } from '../../directory/writes/delete.js';
import { addMembers, removeMembers, syncMembers } from '../../directory/writes/membership.js';
import { changeOwners, patchGroup, replaceGroup, updateGroup } from '../../directory/writes/update.js';
import type { PatchOperation } from '../../model/writes.js';
import type {
  GroupPatchOp,
  GroupPatchOperationInput,
  GroupPayloadResolvers,
  MembershipPayloadResolvers,
  Resolvers,
} from '../generated/types.js';
import { groupNeeds } from '../needs.js';
import { selectionBelow } from '../selection.js';

const PATCH_OPS: Record<GroupPatchOp, PatchOperation['op']> = {
  ADD: 'add',
  REPLACE: 'replace',
  REMOVE: 'remove',
};

function patchOperation({ op, path, value }: GroupPatchOperationInput): PatchOperation {
  return {
    op: PATCH_OPS[op],
    path: path ?? undefined,
    value: op === 'REMOVE' ? (value ?? undefined) : value,
  };
}

const group: GroupPayloadResolvers['group'] = ({ written }, _, { scim }, info) =>
  written ? readBack(scim.read(), written, groupNeeds(info)) : null;

function membersThatWere(kind: 'added' | 'removed'): MembershipPayloadResolvers['addedMembers'] {
  return (outcome, _, { scim }, info) => {
    const selected = selectionBelow(info.fieldNodes, info);
    const needs = { types: selected.has('type') || selected.has('group'), names: selected.has('display') };
    return changedMembers(scim.read(), outcome, kind, needs);
  };
}

export const mutationResolvers: Resolvers = {
  Mutation: {
    createGroup: (_, { input }, { scim }) => createGroup(scim.write(), input),
    createGroups: (_, { inputs }, { scim }) => createGroups(scim.write(), inputs),
    updateGroup: (_, args, { scim }) => updateGroup(scim.write(), args),
    replaceGroup: (_, args, { scim }) => replaceGroup(scim.write(), args),
    patchGroup: (_, args, { scim }) =>
      patchGroup(scim.write(), { ...args, operations: args.operations.map(patchOperation) }),
    deleteGroup: (_, args, { scim }) => deleteGroup(scim.write(), args),
    deleteGroups: (_, { ids }, { scim }) => deleteGroups(scim.write(), ids),
    addGroupMembers: (_, args, { scim }) => addMembers(scim.write(), args),
    removeGroupMembers: (_, args, { scim }) => removeMembers(scim.write(), args),
    syncGroupMembers: (_, args, { scim }) => syncMembers(scim.write(), args),
    addGroupOwners: (_, args, { scim }) => changeOwners(scim.write(), 'addOwners', args),
    removeGroupOwners: (_, args, { scim }) => changeOwners(scim.write(), 'removeOwners', args),
  },

  GroupPayload: { group },

  MembershipPayload: {
    group,
    added: ({ added }) => added ?? [],
    removed: ({ removed }) => removed ?? [],
    addedMembers: membersThatWere('added'),
    removedMembers: membersThatWere('removed'),
  },
};
