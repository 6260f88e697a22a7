import { hash } from 'node:crypto';
import { DirectoryError } from '../model/errors.js';
import { countAt, parseObject, required, textAt } from '../model/json.js';
import { failureOfFault, failureOfReply, readReply } from './failures.js';
import { TransportFault, type HttpClient, type HttpReply } from './http.js';

export interface Credential {
  /** A hash that stands for the credential in caches and rate limits. */
  key: string;
  /** The value of the Authorization header; empty when the directory needs none. */
  authorization(): string | Promise<string>;
  /** Replaces a value that the directory refused. Absent when there is no other to be had. */
  renew?(refused: string): Promise<void>;
}

export function fingerprint(text: string): string {
  return hash('sha256', text, 'base64url');
}

export function tokenOf(authorization: string): string {
  return authorization.replace(/^\S+\s+/, '');
}

export function fixedCredential(authorization: string): Credential {
  // By the token alone, so that respelling "Bearer" does not escape a cool-down.
  return { key: fingerprint(authorization.replace(/^bearer\s+/i, '')), authorization: () => authorization };
}

export interface RefreshOptions {
  tokenUrl: string;
  clientId: string;
  clientSecret: string;
  refreshToken: string;
}

const MAX_REFRESH_MARGIN_MS = 3_600_000;
const PAUSE_AFTER_FAILURE_MS = 5000;

/** An OAuth refresh token, and the access token that it last bought. */
export function refreshingCredential(options: RefreshOptions, http: HttpClient): Credential {
  let { refreshToken } = options;
  let current: { authorization: string; refreshAt: number; expiresAt: number } | undefined;
  let refreshing: Promise<string> | undefined;
  let pause: { error: DirectoryError; until: number } | undefined;

  async function exchange(): Promise<string> {
    const reply = await requestToken(http, { ...options, refreshToken });
    return readReply(reply, (body) => {
      const authorization = `Bearer ${required(body, 'access_token', 'a token reply')}`;
      const lifetimeMs = (countAt(body, 'expires_in') ?? 3600) * 1000;
      const expiresAt = Date.now() + lifetimeMs;
      const refreshAt = expiresAt - Math.min(lifetimeMs / 2, MAX_REFRESH_MARGIN_MS);
      current = { authorization, expiresAt, refreshAt };
      refreshToken = textAt(body, 'refresh_token') || refreshToken;
      return authorization;
    });
  }

  function refresh(): Promise<string> {
    if (pause && Date.now() < pause.until) return Promise.reject(pause.error);
    return (refreshing ??= exchange()
      .catch((error: DirectoryError) => {
        const pauseMs = Math.max(PAUSE_AFTER_FAILURE_MS, (error.details?.retryAfter ?? 0) * 1000);
        pause = { error, until: Date.now() + pauseMs };
        throw error;
      })
      .finally(() => (refreshing = undefined)));
  }

  return {
    key: fingerprint(`${options.clientId}\n${options.refreshToken}`),
    async authorization() {
      if (current && Date.now() < current.refreshAt) return current.authorization;
      try {
        return await refresh();
      } catch (error) {
        if (current && Date.now() < current.expiresAt) return current.authorization;
        throw error;
      }
    },
    async renew(refused) {
      if (current?.authorization === refused) current = undefined;
      if (!current) await refresh();
    },
  };
}

async function requestToken(http: HttpClient, options: RefreshOptions): Promise<HttpReply> {
  const form = new URLSearchParams({
    grant_type: 'refresh_token',
    client_id: options.clientId,
    client_secret: options.clientSecret,
    refresh_token: options.refreshToken,
  });
  const headers = { 'content-type': 'application/x-www-form-urlencoded', accept: 'application/json' };
  const reply = await http
    .send({ method: 'POST', url: options.tokenUrl, headers, body: form.toString() })
    .catch((fault: unknown) => {
      throw fault instanceof TransportFault ? failureOfFault(fault).error : fault;
    });
  if (reply.status === 200) return reply;

  // The reply's own words are dropped: they may quote the secret or the refresh token.
  const { error, transient, retryAfterMs } = failureOfReply(reply, options.refreshToken);
  const { status, trackingId } = error.details;
  if (!transient && parseObject(reply.body)) {
    const message = `The gateway's refresh token was refused (${status}). Check WEBEX_CLIENT_ID, WEBEX_CLIENT_SECRET and WEBEX_REFRESH_TOKEN.`;
    throw new DirectoryError('UNAUTHENTICATED', message, { status, trackingId });
  }
  const retryAfter = retryAfterMs === undefined ? undefined : Math.ceil(retryAfterMs / 1000);
  const message = `The gateway could not refresh its token (${status}).`;
  throw new DirectoryError('UPSTREAM_UNAVAILABLE', message, { status, trackingId, retryAfter });
}
