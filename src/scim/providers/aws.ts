// AWS IAM Identity Center. Sources: its SCIM implementation developer guide (limitations, ListGroups, PatchGroup,
// supported API operations), and github.com/slashdevops/idp-scim-sync for the form of a removal.
import { named } from './generic.js';

export const AWS = named({
  capabilities: { put: false, cursorPagingOnly: true, membersSource: 'users', memberRemoval: 'value-list' },
  memberTypeNames: { USER: 'User' },
  memberAttributes: [],
  documented: {
    operators: ['eq', 'and'],
    filterAttributes: {
      Groups: ['displayName', 'externalId', 'members.value'],
      Users: ['userName', 'externalId', 'groups.value'],
    },
    lacksParameters: ['startIndex', 'attributes', 'excludedAttributes'],
    memberRoute: 'userSearch',
  },
});
