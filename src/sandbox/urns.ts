export const URN = {
  group: 'urn:ietf:params:scim:schemas:core:2.0:Group',
  user: 'urn:ietf:params:scim:schemas:core:2.0:User',
  enterpriseUser: 'urn:ietf:params:scim:schemas:extension:enterprise:2.0:User',
  list: 'urn:ietf:params:scim:api:messages:2.0:ListResponse',
  patch: 'urn:ietf:params:scim:api:messages:2.0:PatchOp',
  bulkRequest: 'urn:ietf:params:scim:api:messages:2.0:BulkRequest',
  bulkResponse: 'urn:ietf:params:scim:api:messages:2.0:BulkResponse',
  error: 'urn:ietf:params:scim:api:messages:2.0:Error',
  ciscoGroup: 'urn:scim:schemas:extension:cisco:webexidentity:2.0:Group',
  ciscoUser: 'urn:scim:schemas:extension:cisco:webexidentity:2.0:User',
  ciscoMembers: 'urn:scim:schemas:extension:cisco:webexidentity:2.0:GroupMembers',
  ciscoError: 'urn:scim:schemas:extension:cisco:webexidentity:api:messages:2.0:Error',
} as const;
