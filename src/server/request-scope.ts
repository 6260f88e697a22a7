// From a request's headers to its access to the directory.
import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Settings } from '../config/settings.js';
import type { Directory } from '../directory/directory.js';
import type { GatewayContext } from '../graphql/context.js';
import { asDirectoryError, DirectoryError } from '../model/errors.js';
import { normalizeId } from '../scim/ids.js';
import { Usage } from '../model/usage.js';
import { fixedCredential, type Credential } from '../transport/credentials.js';
import type { CallerCheck, Right } from './callers.js';
import type { DirectoryConnection } from '../sources/connection.js';

export type ContextFactory = (exchange: {
  req: IncomingMessage;
  res: ServerResponse;
}) => Promise<GatewayContext>;

const PLAIN_REQUEST_ID = /^[\w.:=/+-]{1,128}$/;

export function createContextFactory(
  settings: Settings,
  connection: DirectoryConnection,
  checkCaller: CallerCheck | undefined,
): ContextFactory {
  const {
    client: { profile },
    heldCredential,
    orgId: defaultOrgId,
  } = connection;
  const allowedOrgIds = [
    defaultOrgId,
    ...settings.WEBEX_ALLOWED_ORG_IDS.map((id) => normalizeId(id, profile)),
  ];

  function orgIdIn(headers: IncomingHttpHeaders): string | undefined {
    const header = headers['x-org-id']?.toString();
    if (!header) return defaultOrgId;
    if (!profile.hasOrganizations)
      throw new DirectoryError('UNSUPPORTED', 'This directory has no organizations. Leave X-Org-Id out.');
    const orgId = normalizeId(header, profile);
    // A forwarded token is the directory's to judge, unless the operator gave a list.
    const isRestricted = heldCredential !== undefined || allowedOrgIds.length > 1;
    if (!isRestricted || allowedOrgIds.includes(orgId)) return orgId;
    throw new DirectoryError('FORBIDDEN', 'The organization in X-Org-Id is not in WEBEX_ALLOWED_ORG_IDS.');
  }

  return async ({ req: { headers }, res }) => {
    const offeredId = headers['x-request-id']?.toString() ?? '';
    const requestId = PLAIN_REQUEST_ID.test(offeredId) ? offeredId : randomUUID();
    const usage = new Usage();
    res.setHeader('x-request-id', requestId);

    let access: { directory: Directory; right: Right } | DirectoryError;
    try {
      const right = checkCaller ? await checkCaller(headers) : 'write';
      const credential = heldCredential ?? forwardedCredential(headers);
      const opened = connection.openDirectory({
        credential,
        orgId: orgIdIn(headers),
        requestId,
        usage,
        maxAgeMs: maxAgeIn(headers),
      });
      if (res.destroyed) opened.abandon();
      else res.once('close', () => opened.abandon());
      access = { directory: opened.directory, right };
    } catch (error) {
      access = asDirectoryError(error);
    }

    function read(): Directory {
      if (access instanceof DirectoryError) throw access;
      return access.directory;
    }

    function write(): Directory {
      if (access instanceof DirectoryError) throw access;
      if (settings.READ_ONLY) throw new DirectoryError('FORBIDDEN', 'The gateway is read-only (READ_ONLY).');
      if (access.right !== 'write')
        throw new DirectoryError('FORBIDDEN', 'This caller may read but not write.');
      access.directory.beginMutation();
      return access.directory;
    }

    return { scim: { requestId, usage, read, write } };
  };
}

function maxAgeIn({ 'cache-control': directives }: IncomingHttpHeaders): number | undefined {
  if (directives === undefined) return undefined;
  if (/(^|,)\s*no-cache\b/i.test(directives)) return 0;
  const seconds = /(?:^|,)\s*max-age\s*=\s*"?(\d*\.?\d+)/i.exec(directives)?.[1];
  return seconds === undefined ? undefined : Number(seconds) * 1000;
}

function forwardedCredential({ authorization = '' }: IncomingHttpHeaders): Credential {
  if (/^(bearer)?$/i.test(authorization)) {
    throw new DirectoryError('UNAUTHENTICATED', 'Send your directory token as "Authorization: Bearer …".');
  }
  return fixedCredential(/\s/.test(authorization) ? authorization : `Bearer ${authorization}`);
}
