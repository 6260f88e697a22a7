// Who may use the gateway, and for what.
import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { createRemoteJWKSet, customFetch, errors, jwtVerify, type JWTPayload } from 'jose';
import type { Settings } from '../config/settings.js';
import { DirectoryError } from '../model/errors.js';
import type { HttpClient } from '../transport/http.js';

export type Right = 'read' | 'write';

/** Gives the caller's highest right, or throws. */
export type CallerCheck = (headers: IncomingHttpHeaders) => Promise<Right>;

/** Undefined when the settings ask for no check. */
export function createCallerCheck(
  settings: Settings,
  httpClientFor: (url: string) => HttpClient,
): CallerCheck | undefined {
  const hasKeys = settings.GATEWAY_API_KEYS.length + settings.GATEWAY_READ_API_KEYS.length > 0;
  const checkKey = hasKeys ? createKeyCheck(settings) : undefined;
  const jwksUrl = settings.GATEWAY_JWKS_URL;
  const checkJwt = jwksUrl ? createJwtCheck(jwksUrl, settings, httpClientFor(jwksUrl)) : undefined;
  if (!checkKey && !checkJwt) return undefined;

  const ways = [checkKey && 'an X-Api-Key header', checkJwt && 'a JWT as "Authorization: Bearer …"'].filter(
    Boolean,
  );
  return async (headers) => {
    const key = headers['x-api-key']?.toString();
    const jwt = /^bearer\s+(\S+)$/i.exec(headers.authorization ?? '')?.[1];
    if (checkKey && key) return checkKey(key);
    if (checkJwt && jwt) return checkJwt(jwt);
    throw new DirectoryError('UNAUTHENTICATED', `Send ${ways.join(' or ')}.`);
  };
}

function createKeyCheck(settings: Settings): (key: string) => Right {
  // Digests have one length, and every one is compared, so the time taken tells nothing.
  const digest = (key: string): Buffer => hash('sha256', key, 'buffer');
  const writers = settings.GATEWAY_API_KEYS.map(digest);
  const readers = settings.GATEWAY_READ_API_KEYS.map(digest);
  return (key) => {
    const presented = digest(key);
    const [writes, reads] = [writers, readers].map(
      (known) => known.filter((one) => timingSafeEqual(one, presented)).length > 0,
    );
    if (writes) return 'write';
    if (reads) return 'read';
    throw new DirectoryError('UNAUTHENTICATED', 'The X-Api-Key is not known.');
  };
}

function createJwtCheck(
  jwksUrl: string,
  settings: Settings,
  http: HttpClient,
): (jwt: string) => Promise<Right> {
  const { GATEWAY_JWT_READ_SCOPE: readScope, GATEWAY_JWT_WRITE_SCOPE: writeScope } = settings;
  const unavailable = (): DirectoryError =>
    new DirectoryError('UPSTREAM_UNAVAILABLE', 'The keys for checking JWTs could not be fetched.');
  const keys = createRemoteJWKSet(new URL(jwksUrl), {
    // Through the gateway's own client, so that the proxy and the extra CA apply.
    async [customFetch](url) {
      const reply = await http.send({ method: 'GET', url, headers: { accept: 'application/json' } });
      return new Response(reply.body, { status: reply.status });
    },
  });
  const expectations = {
    issuer: settings.GATEWAY_JWT_ISSUER,
    audience: settings.GATEWAY_JWT_AUDIENCE,
    requiredClaims: ['exp'],
    clockTolerance: 5,
  };

  return async (jwt) => {
    const { payload } = await jwtVerify(jwt, keys, expectations).catch((error: unknown) => {
      const blamesKeys =
        !(error instanceof errors.JOSEError) || ['ERR_JOSE_GENERIC', 'ERR_JWKS_INVALID'].includes(error.code);
      throw blamesKeys
        ? unavailable()
        : new DirectoryError('UNAUTHENTICATED', `The JWT was refused: ${reasonFor(error)}.`);
    });
    const scopes = scopesIn(payload);
    if (scopes.includes(writeScope)) return 'write';
    if (scopes.includes(readScope)) return 'read';
    throw new DirectoryError(
      'FORBIDDEN',
      `The JWT has neither the scope "${readScope}" nor "${writeScope}".`,
    );
  };
}

/** In the gateway's words: some of the library's messages quote the token's header. */
function reasonFor(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'it has expired';
  if (error instanceof errors.JWTClaimValidationFailed)
    return `its "${error.claim}" claim is missing or wrong`;
  return 'it is malformed, or no known key signed it';
}

function scopesIn({ scope, scp }: JWTPayload): unknown[] {
  return [scope, scp].flatMap((claim) => (typeof claim === 'string' ? claim.split(' ') : claim));
}
