// Everything that is known of a provider beforehand, as data. What shows only in use is in ../facts.ts.
import type { MemberType } from '../../model/resources.js';
import type { DirectoryRules } from '../../model/source.js';

/** What a directory can do. Settings override it. */
export interface Capabilities {
  patch: boolean;
  filter: boolean;
  /** Undefined when the directory has not said. */
  sort?: boolean;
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
  /** Where a group's members are read. Undefined leaves the gateway to find out. */
  membersSource?: 'group' | 'users';
  /** How long to wait for a read to show a write. */
  readLagMs: number;
}

export interface Profile {
  /** The starting point; `discoversCapabilities` then asks /ServiceProviderConfig. */
  capabilities: Capabilities;
  discoversCapabilities: boolean;
  /**
   * Totals, empty lists and the replies to writes mean what they say. Without this, the gateway
   * believes only what it has seen to be true, and reads a group before and after each write.
   */
  isTrusted: boolean;
  /** How the base URL ends, where that is known. */
  basePath?: string;
  /** URLs run through `/{orgId}/v2`. */
  hasOrganizations: boolean;
  hasMembersEndpoint: boolean;
  /** The extension that holds usage, owners, delegates and inheritances. */
  groupExtension?: string;
  /** Ids are lower-case UUIDs, which the provider's other APIs wrap in base64. */
  hasWebexIds: boolean;
  contentType: string;
  memberTypeNames: Partial<Record<MemberType, string>>;
  maxLengths: DirectoryRules['maxLengths'];
  /** Query parameters that make a search return a group's members, or a user's groups. */
  withMembersQuery: Record<string, string>;
  withGroupsQuery: Record<string, string>;
  bulkEnvelope: { operationsKey: string; failOnErrors?: number };
}
