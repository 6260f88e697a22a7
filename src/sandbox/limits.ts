export const LIMITS = {
  bodyBytes: 8 * 1024 * 1024,
  headerBytes: 64 * 1024,
  defaultPageSize: 100,
  pageSize: 1000,
  filterTerms: 50,
  filterDepth: 100,
  bulkOperations: 100,
  /** Per reply, per page of /Members and per write. A group itself may be any size. */
  members: 500,
  displayNameLength: 512,
  externalIdLength: 256,
  owners: 30,
  delegates: 30,
  delegateFieldLength: 64,
  inheritances: 10,
  memberFilters: 1,
} as const;
