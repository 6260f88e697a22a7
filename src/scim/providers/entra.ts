// Microsoft Entra ID. Source: entra-id-scim-api-reference.md in github.com/MicrosoftDocs/entra-docs.
import { named } from './generic.js';

export const ENTRA = named({
  capabilities: {
    put: false,
    cursorPagingOnly: true,
    membersSource: 'users',
    membersInCreate: false,
    memberChunkSize: 20,
    removalChunkSize: 1,
  },
  memberTypeNames: { USER: 'User' },
  memberAttributes: [],
  documented: {
    operators: ['eq', 'ew', 'and'],
    filterAttributes: {
      Groups: ['displayName', 'id', 'members.value'],
      Users: ['userName', 'externalId', 'id', 'groups.value'],
    },
    lacksParameters: ['startIndex'],
    memberRoute: 'userSearch',
  },
  oauth: { scope: 'https://graph.microsoft.com/.default', sendsSecretInBody: true },
});
