// Apollo refuses every GET that a browser could send with no preflight, and urql's default GET is one.
import type { IncomingHttpHeaders } from 'node:http';

/** True for a GraphQL client's GET that shows it was not sent by another site's page. */
export function isOwnClientsGet(headers: IncomingHttpHeaders, allowedOrigins: string[]): boolean {
  const { accept = '', origin, referer, host, authorization = '' } = headers;
  // Links, images, scripts and forms cannot ask for this type.
  if (!accept.includes('application/graphql-response+json')) return false;
  const isOurs = (url: string): boolean => URL.canParse(url) && new URL(url).host === host;
  if (origin !== undefined) return allowedOrigins.includes(origin) || isOurs(origin);
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site === 'same-origin';
  if (referer !== undefined) return isOurs(referer);
  // Over plain HTTP a page can hide all three. It cannot add a credential, or hide that it is in a browser.
  const hasCredential = /^bearer /i.test(authorization) || headers['x-api-key'] !== undefined;
  return hasCredential || !headers['user-agent']?.startsWith('Mozilla/');
}
