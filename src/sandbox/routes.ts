import { runBulk } from './bulk.js';
import { ScimError } from './errors.js';
import type { ScimReply, ScimRequest } from './exchange.js';
import {
  createGroup,
  deleteGroup,
  getGroup,
  getMembers,
  patchGroup,
  replaceGroup,
  searchGroups,
} from './groups.js';
import { ORG_ID } from './store.js';
import { getCaller, getUser, searchUsers } from './users.js';

export const BASE_PATH = '/identity/scim';

type Endpoint = (request: ScimRequest, id: string) => ScimReply;
type Route = [pattern: RegExp, endpoints: Partial<Record<string, Endpoint>>];

const RESOURCE_ROUTES: Route[] = [
  [/^\/Groups$/, { GET: searchGroups, POST: createGroup }],
  [/^\/Groups\/([^/]+)$/, { GET: getGroup, PUT: replaceGroup, PATCH: patchGroup, DELETE: deleteGroup }],
  [/^\/Groups\/([^/]+)\/Members$/, { GET: getMembers }],
  [/^\/Users$/, { GET: searchUsers }],
  [/^\/Users\/([^/]+)$/, { GET: getUser }],
];

const ORG_ROUTES: Route[] = [
  ...RESOURCE_ROUTES,
  [/^\/Bulk$/, { POST: (request) => runBulk(request, dispatcher(RESOURCE_ROUTES)) }],
];

const dispatchInOrg = dispatcher(ORG_ROUTES);
const dispatchOutsideOrg = dispatcher([[new RegExp(`^${BASE_PATH}/v2/Users/me$`), { GET: getCaller }]]);
const ORG_PATH = new RegExp(`^${BASE_PATH}/([^/]+)/v2(/.*)$`);

export function route(request: ScimRequest, method: string, path: string): ScimReply {
  const [, orgId, pathInOrg] = ORG_PATH.exec(path) ?? [];
  if (!pathInOrg) return dispatchOutsideOrg(request, method, path);
  if (orgId !== ORG_ID)
    throw new ScimError(403, `No access to that organization. The sandbox's is ${ORG_ID}.`);
  return dispatchInOrg(request, method, pathInOrg);
}

function dispatcher(routes: Route[]): typeof route {
  return (request, method, path) => {
    for (const [pattern, endpoints] of routes) {
      const match = pattern.exec(path);
      if (!match) continue;
      const endpoint = endpoints[method];
      if (!endpoint)
        throw new ScimError(405, `${path} takes ${Object.keys(endpoints).join(', ')}, not ${method}.`);
      return endpoint(request, decodeId(match[1] ?? ''));
    }
    throw new ScimError(404, `There is nothing at ${path}. Groups are at ${request.orgUrl}/Groups.`);
  };
}

function decodeId(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new ScimError(400, 'The id in the URL is not validly percent-encoded.');
  }
}
