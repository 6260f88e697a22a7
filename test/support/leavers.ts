import { USER_ERRORS } from './world.js';

export const LEAVE = `mutation ($userId: ID!, $newOwnerId: ID, $dryRun: Boolean) {
  removeUserFromAllGroups(userId: $userId, newOwnerId: $newOwnerId, dryRun: $dryRun) {
    groups { groupId group { displayName } wasMember wasOwner wasDelegate isDone ${USER_ERRORS} }
    ownerlessGroups { id } isComplete ${USER_ERRORS}
  }
}`;

export const asDelegate = ({ orgId }, id) => ({ orgId, type: 'user', id, role: 'location_full_admin' });
