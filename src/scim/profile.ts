// Everything that differs between providers, as data.
import type { MemberType, ResourceKind } from '../model/resources.js';
import { WEBEX_GROUP } from '../model/urns.js';

/** What a directory can do. Settings override it. */
export interface Capabilities {
  patch: boolean;
  filter: boolean;
  sort: boolean;
  etag: boolean;
  /** The directory pages only by cursor (RFC 9865), and the first request must ask for that. */
  cursorPagingOnly: boolean;
  maxPageSize: number;
  /** Zero when there is no /Bulk. */
  bulkMaxOperations: number;
  bulkMaxBytes: number;
  memberChunkSize: number;
  /** A list of this many members inside a group may have been cut. */
  inlineMemberCap: number;
  memberRemoval: 'filter' | 'value-list';
  membersSource: 'group' | 'users';
}

export interface Profile {
  /** The starting point; `discoversCapabilities` then asks /ServiceProviderConfig. */
  capabilities: Capabilities;
  discoversCapabilities: boolean;
  /** URLs run through `/{orgId}/v2`. */
  hasOrganizations: boolean;
  hasMembersEndpoint: boolean;
  /** The extension that holds usage, owners, delegates and inheritances. */
  groupExtension?: string;
  /** Ids are lower-case UUIDs, which the provider's other APIs wrap in base64. */
  hasWebexIds: boolean;
  contentType: string;
  memberTypeNames: Partial<Record<MemberType, string>>;
  maxLengths: Partial<
    Record<'displayName' | 'externalId' | 'ownerIds' | 'managedBy' | 'inheritances', number>
  >;
  /** Query parameters that make a search return a group's members, or a user's groups. */
  withMembersQuery: Record<string, string>;
  withGroupsQuery: Record<string, string>;
  /** A search that was asked for members or groups leaves them out only when there are none. */
  listsAreComplete: boolean;
  /** A read of one user takes `attributes` and includes the user's groups. */
  singleUserReadIsFull: boolean;
  stableMemberOrder: boolean;
  bulkEnvelope: { operationsKey: string; failOnErrors?: number };
  /** Nothing is known about the provider, so writes, sorts and `or` filters are checked. */
  verifiesReplies: boolean;
  /** Searches whose filters the provider documents. The results of others are checked against the filter. */
  documentedSearches: ResourceKind[];
  /** How long a read may go on seeing a resource's old state. */
  readLagMs: number;
}

export const WEBEX: Profile = {
  capabilities: {
    patch: true,
    filter: true,
    sort: true,
    etag: true,
    cursorPagingOnly: false,
    maxPageSize: 500,
    bulkMaxOperations: 100,
    bulkMaxBytes: 1024 * 1024,
    memberChunkSize: 500,
    inlineMemberCap: 500,
    memberRemoval: 'filter',
    membersSource: 'group',
  },
  discoversCapabilities: false,
  hasOrganizations: true,
  hasMembersEndpoint: true,
  groupExtension: WEBEX_GROUP,
  hasWebexIds: true,
  contentType: 'application/json',
  memberTypeNames: { USER: 'user', GROUP: 'group', MACHINE: 'machine' },
  maxLengths: { displayName: 512, externalId: 256, ownerIds: 30, managedBy: 30, inheritances: 10 },
  withMembersQuery: { includeMembers: 'true' },
  withGroupsQuery: { returnGroups: 'true' },
  listsAreComplete: true,
  singleUserReadIsFull: false,
  stableMemberOrder: true,
  bulkEnvelope: { operationsKey: 'operations', failOnErrors: 100 },
  verifiesReplies: false,
  documentedSearches: ['Users'],
  readLagMs: 30_000,
};

export const GENERIC: Profile = {
  // Cautious where a wrong guess would go unnoticed (sort). PATCH and filters are tried and then checked.
  capabilities: {
    patch: true,
    filter: true,
    sort: false,
    etag: true,
    cursorPagingOnly: false,
    maxPageSize: 100,
    bulkMaxOperations: 0,
    bulkMaxBytes: 1024 * 1024,
    memberChunkSize: 100,
    inlineMemberCap: Infinity,
    memberRemoval: 'filter',
    membersSource: 'group',
  },
  discoversCapabilities: true,
  hasOrganizations: false,
  hasMembersEndpoint: false,
  hasWebexIds: false,
  contentType: 'application/scim+json',
  memberTypeNames: { USER: 'User', GROUP: 'Group' },
  maxLengths: {},
  withMembersQuery: {},
  withGroupsQuery: {},
  listsAreComplete: false,
  singleUserReadIsFull: true,
  stableMemberOrder: false,
  bulkEnvelope: { operationsKey: 'Operations' },
  verifiesReplies: true,
  documentedSearches: [],
  readLagMs: 0,
};
