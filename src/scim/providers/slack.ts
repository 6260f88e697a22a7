// Slack. Source: docs.slack.dev/reference/scim-api. It does not say which filters work on groups, so they are tried.
import { named } from './generic.js';

export const SLACK = named({
  capabilities: { membersSource: 'group', maxPageSize: 500, memberChunkSize: 15_000 },
  memberTypeNames: { USER: 'User' },
  memberAttributes: [],
});
