// Any RFC 7644 directory. What is assumed here is tried, and then checked.
import type { Profile } from './profile.js';

export const GENERIC: Profile = {
  capabilities: {
    patch: true,
    filter: true,
    etag: true,
    cursorPagingOnly: false,
    maxPageSize: 100,
    bulkMaxOperations: 0,
    bulkMaxBytes: 1024 * 1024,
    memberChunkSize: 100,
    inlineMemberCap: Infinity,
    memberRemoval: 'filter',
    readLagMs: 4000,
  },
  discoversCapabilities: true,
  isTrusted: false,
  hasOrganizations: false,
  hasMembersEndpoint: false,
  hasWebexIds: false,
  contentType: 'application/scim+json',
  memberTypeNames: { USER: 'User', GROUP: 'Group' },
  maxLengths: {},
  withMembersQuery: {},
  withGroupsQuery: {},
  bulkEnvelope: { operationsKey: 'Operations' },
};
