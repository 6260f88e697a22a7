import { MEMBERSHIP, USER_ERRORS } from './world.js';

export const PAGE = 'totalCount pageInfo { hasNextPage hasPreviousPage startCursor endCursor }';

export const NAME = 'query ($id: ID!) { group(id: $id) { displayName } }';
export const MEMBERS = `query ($id: ID!, $first: Int = 500, $after: String, $type: MemberType) {
  group(id: $id) { members(first: $first, after: $after, type: $type) { ${PAGE} nodes { id type } } }
}`;
export const NAME_AND_MEMBERS = MEMBERS.replace('{ members', '{ displayName members');
export const GROUPS = `query ($search: String, $where: GroupWhere, $filter: String, $orderBy: GroupOrder, $first: Int, $after: String, $offset: Int) {
  groups(search: $search, where: $where, filter: $filter, orderBy: $orderBy, first: $first, after: $after, offset: $offset) {
    ${PAGE} nodes { id displayName }
  }
}`;
export const BY_IDS = 'query ($ids: [ID!]!) { groupsByIds(ids: $ids) { id displayName } }';

export const CREATE = `mutation ($input: CreateGroupInput!) { createGroup(input: $input) { group { id displayName } ${MEMBERSHIP} } }`;
export const UPDATE = `mutation ($id: ID!, $input: UpdateGroupInput!, $ifVersion: String) {
  updateGroup(id: $id, input: $input, ifVersion: $ifVersion) { group { id displayName externalId usage owners { id } } ${USER_ERRORS} }
}`;
export const REPLACE = `mutation ($id: ID!, $input: ReplaceGroupInput!, $ifVersion: String) {
  replaceGroup(id: $id, input: $input, ifVersion: $ifVersion) { group { id displayName externalId } ${MEMBERSHIP} }
}`;
export const PATCH = `mutation ($id: ID!, $operations: [GroupPatchOperationInput!]!, $ifVersion: String) {
  patchGroup(id: $id, operations: $operations, ifVersion: $ifVersion) { group { displayName externalId } ${USER_ERRORS} }
}`;
export const DELETE = `mutation ($id: ID!, $ifVersion: String) { deleteGroup(id: $id, ifVersion: $ifVersion) { deletedId ${USER_ERRORS} } }`;
export const ADD = `mutation ($id: ID!, $members: [MemberInput!]!) { addGroupMembers(groupId: $id, members: $members) { group { id } ${MEMBERSHIP} } }`;
export const REMOVE = ADD.replace('addGroup', 'removeGroup');
export const SYNC = `mutation ($id: ID!, $members: [MemberInput!]!, $dryRun: Boolean, $maxRemovals: Int, $ifVersion: String) {
  syncGroupMembers(groupId: $id, members: $members, dryRun: $dryRun, maxRemovals: $maxRemovals, ifVersion: $ifVersion) {
    group { id displayName } ${MEMBERSHIP}
  }
}`;
export const CREATE_MANY = `mutation ($inputs: [CreateGroupInput!]!) { createGroups(inputs: $inputs) { group { id displayName } ${MEMBERSHIP} } }`;
export const DELETE_MANY = `mutation ($ids: [ID!]!) { deleteGroups(ids: $ids) { deletedId ${USER_ERRORS} } }`;
