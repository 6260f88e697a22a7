// Mistakes that lie in how settings go together.
import { asDirectoryError } from '../model/errors.js';
import { normalizeId } from '../scim/ids.js';
import { WEBEX } from '../scim/providers/webex.js';
import type { SettingName, Settings } from './settings.js';

export interface Draft {
  settings: Settings;
  given: Set<SettingName>;
}

const REFRESH: SettingName[] = ['WEBEX_CLIENT_ID', 'WEBEX_CLIENT_SECRET', 'WEBEX_REFRESH_TOKEN'];
const JWT: SettingName[] = ['GATEWAY_JWKS_URL', 'GATEWAY_JWT_ISSUER', 'GATEWAY_JWT_AUDIENCE'];
const WEBEX_ONLY: SettingName[] = ['WEBEX_ORG_ID', 'WEBEX_ALLOWED_ORG_IDS', 'WEBEX_TOKEN_URL', ...REFRESH];
const GENERIC_ONLY: SettingName[] = [
  'SCIM_SUPPORTS_PATCH',
  'SCIM_SUPPORTS_FILTER',
  'SCIM_SUPPORTS_SORT',
  'SCIM_SUPPORTS_ETAG',
  'SCIM_INLINE_MEMBER_CAP',
  'SCIM_MEMBER_REMOVAL',
  'SCIM_MEMBERS_SOURCE',
];

function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

export function* directoryMistakes({ settings, given }: Draft): Generator<string> {
  const provider = settings.SCIM_PROVIDER;
  const among = (names: SettingName[]): SettingName[] => names.filter((name) => given.has(name));

  if (!given.has('SCIM_PROVIDER')) {
    const real = among(['SCIM_BASE_URL', 'SCIM_TOKEN', ...WEBEX_ONLY]);
    if (real.length > 0) {
      yield `SCIM_PROVIDER is not set, but ${real.join(', ')} is. Set it to webex or generic, so that demo data is not mistaken for real.`;
      return;
    }
  }
  if (provider !== 'generic') {
    for (const name of among(GENERIC_ONLY)) yield `${name} applies only to SCIM_PROVIDER=generic.`;
    if ((settings.SCIM_MEMBER_CHUNK_SIZE ?? 0) > WEBEX.capabilities.memberChunkSize) {
      yield `SCIM_MEMBER_CHUNK_SIZE must be at most ${WEBEX.capabilities.memberChunkSize} on Webex.`;
    }
  }
  if (provider === 'sandbox') return;

  if (provider === 'generic') {
    for (const name of among(WEBEX_ONLY)) yield `${name} applies only to SCIM_PROVIDER=webex.`;
    if (!given.has('SCIM_BASE_URL'))
      yield 'SCIM_BASE_URL is needed for SCIM_PROVIDER=generic: the part before /Groups.';
  } else {
    yield* allOrNone(REFRESH, given);
    if (given.has('SCIM_TOKEN') && given.has('WEBEX_REFRESH_TOKEN'))
      yield 'Set SCIM_TOKEN or WEBEX_REFRESH_TOKEN, not both.';
    yield* idMistakes('WEBEX_ORG_ID', settings.WEBEX_ORG_ID === undefined ? [] : [settings.WEBEX_ORG_ID]);
    yield* idMistakes('WEBEX_ALLOWED_ORG_IDS', settings.WEBEX_ALLOWED_ORG_IDS);
  }
  const tooLong = provider === 'webex' ? /\/(v2|Groups|Users)$/ : /\/(Groups|Users)$/;
  if (tooLong.test(settings.SCIM_BASE_URL ?? '')) {
    yield `SCIM_BASE_URL must end before ${provider === 'webex' ? '/{orgId}/v2' : '/Groups'}.`;
  }
  for (const name of ['SCIM_BASE_URL', 'WEBEX_TOKEN_URL'] as const) {
    if (isInTheClear(settings[name]) && !settings.SCIM_ALLOW_HTTP) {
      yield `${name} must use https, or tokens would travel in the clear. SCIM_ALLOW_HTTP=true overrides that.`;
    }
  }
}

export function* servingMistakes({ settings, given }: Draft, purpose: 'serve' | 'mount'): Generator<string> {
  const isReal = settings.SCIM_PROVIDER !== 'sandbox';
  const holdsCredential = isReal && (given.has('SCIM_TOKEN') || given.has('WEBEX_REFRESH_TOKEN'));
  const checksCallers =
    given.has('GATEWAY_API_KEYS') || given.has('GATEWAY_READ_API_KEYS') || given.has('GATEWAY_JWKS_URL');

  yield* allOrNone(JWT, given);
  if (isInTheClear(settings.GATEWAY_JWKS_URL)) yield 'GATEWAY_JWKS_URL must use https.';
  if (isReal && !holdsCredential && given.has('GATEWAY_JWKS_URL')) {
    yield "GATEWAY_JWKS_URL needs a held credential such as SCIM_TOKEN: without one, Authorization carries the caller's directory token.";
  }
  if (settings.GATEWAY_ALLOW_ANONYMOUS) {
    if (checksCallers)
      yield 'GATEWAY_ALLOW_ANONYMOUS contradicts the API keys or JWKS that are set. Keep one or the other.';
    else if (purpose === 'serve' && !isLoopback(settings.HOST))
      yield 'GATEWAY_ALLOW_ANONYMOUS is allowed only when HOST is a loopback address.';
  } else if (holdsCredential && !checksCallers) {
    yield 'The gateway holds a directory credential, but anyone could use it. Set GATEWAY_API_KEYS or GATEWAY_JWKS_URL, or GATEWAY_ALLOW_ANONYMOUS=true on loopback.';
  }
}

function* allOrNone(names: SettingName[], given: Set<SettingName>): Generator<string> {
  const present = names.find((name) => given.has(name));
  if (!present) return;
  for (const name of names) if (!given.has(name)) yield `${name} is needed beside ${present}.`;
}

function* idMistakes(name: SettingName, ids: string[]): Generator<string> {
  try {
    for (const id of ids) normalizeId(id, WEBEX);
  } catch (error) {
    yield `${name} is wrong. ${asDirectoryError(error).message}`;
  }
}

function isInTheClear(url: string | undefined): boolean {
  return url !== undefined && new URL(url).protocol === 'http:' && !isLoopback(new URL(url).hostname);
}
