import { DirectoryError } from '../model/errors.js';
import type { Profile } from './providers/profile.js';

const MAX_ID_LENGTH = 512;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const WEBEX_URI = /^ciscospark:\/\/.+\/(?:PEOPLE|ORGANIZATION|SCIM_GROUP)\/([^/:]+)(?::[^/:]+)?$/;
const WEBEX_URI_IN_BASE64 = 'Y2lzY29zcGFyazovL';
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Turns an id as people paste it into the one that the directory knows. */
export function normalizeId(pasted: string, profile: Profile, field?: string[]): string {
  const trimmed = pasted.trim();
  const id = profile.hasWebexIds ? bareWebexId(trimmed) : trimmed;
  const problem = problemWith(id);
  if (problem) throw new DirectoryError('BAD_USER_INPUT', `An id ${problem}.`, { field });
  return id;
}

function problemWith(id: string): string | undefined {
  // As a path segment, these three would address the collection or its parent.
  if (id === '') return 'must not be empty';
  if (id === '.' || id === '..') return `must not be "${id}"`;
  if (id.length > MAX_ID_LENGTH) return `must be at most ${MAX_ID_LENGTH} characters, not ${id.length}`;
  return LONE_SURROGATE.test(id) ? 'must be valid Unicode' : undefined;
}

function bareWebexId(id: string): string {
  const bare = id.startsWith(WEBEX_URI_IN_BASE64)
    ? (WEBEX_URI.exec(Buffer.from(id, 'base64').toString())?.[1] ?? id)
    : id;
  // An upper-case copy would otherwise count as another member than the one that the directory lists.
  return UUID.test(bare) ? bare.toLowerCase() : bare;
}

/** The organization that a Webex token names: an opaque token's third part, or a JWT's `realm`. */
export function orgIdInToken(token: string): string | undefined {
  const claims = Buffer.from(token.split('.')[1] ?? '', 'base64url').toString();
  const candidates = [/"realm"\s*:\s*"([^"]+)"/.exec(claims)?.[1], token.split('_').at(-1)];
  return candidates.find(
    (candidate) => candidate !== undefined && candidate !== token && UUID.test(candidate),
  );
}
