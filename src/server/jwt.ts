// Callers with a JWT.
import { createRemoteJWKSet, customFetch, errors, jwtVerify, type JWTPayload } from 'jose';
import type { Settings } from '../config/settings.js';
import { CallerUnknown, type Caller, type Right } from '../model/caller.js';
import { DirectoryError } from '../model/errors.js';
import type { HttpClient } from '../transport/http.js';

/** A token with an unknown key makes the gateway fetch the keys again, at most this often. */
const REFETCH_MS = 5000;
const MAX_SUBJECT_LENGTH = 256;

export function createJwtCheck(
  jwksUrl: string,
  settings: Settings,
  http: HttpClient,
): (jwt: string) => Promise<Caller> {
  const keys = createRemoteJWKSet(new URL(jwksUrl), {
    cooldownDuration: REFETCH_MS,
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
  const rights: [string, Right][] = [
    [settings.GATEWAY_JWT_WRITE_SCOPE, 'write'],
    [settings.GATEWAY_JWT_OWNER_SCOPE, 'own'],
    [settings.GATEWAY_JWT_READ_SCOPE, 'read'],
  ];

  /** A token with no `kid` can fit several keys while they are rotated. */
  async function verifyWithAnyKey(jwt: string): Promise<JWTPayload> {
    try {
      return (await jwtVerify(jwt, keys, expectations)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      for await (const key of error) {
        const verified = await jwtVerify(jwt, key, expectations).catch(undefinedIfOtherKey);
        if (verified) return verified.payload;
      }
      throw new errors.JWSSignatureVerificationFailed();
    }
  }

  /** With no `kid` to miss, only a signature that fails hints at a new key. */
  async function verify(jwt: string): Promise<JWTPayload> {
    const payload = await verifyWithAnyKey(jwt).catch(undefinedIfOtherKey);
    if (payload) return payload;
    if (!keys.coolingDown) await keys.reload();
    return verifyWithAnyKey(jwt);
  }

  return async (jwt) => {
    const payload = await verify(jwt).catch((error: unknown) => {
      const blamesKeys =
        !(error instanceof errors.JOSEError) || ['ERR_JOSE_GENERIC', 'ERR_JWKS_INVALID'].includes(error.code);
      throw blamesKeys
        ? new DirectoryError('UPSTREAM_UNAVAILABLE', 'The keys for checking JWTs could not be fetched.')
        : new CallerUnknown(`The JWT was refused: ${reasonFor(error)}.`);
    });
    const scopes = scopesIn(payload);
    return {
      actor: {
        kind: 'jwt',
        id: typeof payload.sub === 'string' ? payload.sub.slice(0, MAX_SUBJECT_LENGTH) : null,
      },
      right: rights.find(([scope]) => scopes.includes(scope))?.[1] ?? 'none',
      userName: userNameIn(payload, settings.GATEWAY_JWT_USER_CLAIM),
    };
  };
}

function undefinedIfOtherKey(error: unknown): undefined {
  if (error instanceof errors.JWSSignatureVerificationFailed) return undefined;
  throw error;
}

function userNameIn(payload: JWTPayload, claim: string): Caller['userName'] {
  const name = payload[claim];
  // Some issuers send the flag as text.
  if (/^(false|0)$/i.test(JSON.stringify(payload.email_verified ?? true).replaceAll('"', '')))
    return { problem: "The JWT says that the caller's address is not verified." };
  return typeof name === 'string' ? name : { problem: `The JWT has no "${claim}" claim to name the caller.` };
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
