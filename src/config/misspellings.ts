// A misspelled setting is simply not set, and `READONLY=true` would then leave deletes working.
import { closest, distance } from 'fastest-levenshtein';
import { SETTINGS } from './settings.js';

const OUR_PREFIXES = /^(SCIM|WEBEX|GATEWAY|MIRROR)_/;
/** Shorter names, such as HOST and PORT, are a letter away from other programs' own. */
const SHORTEST_COMPARED = 8;
/** Not settings, but read all the same. */
const OTHERS = /^(HTTPS|NO|ALL)_PROXY$|^NODE_/i;

const squeezed = (name: string): string => name.toUpperCase().replace(/[^A-Z\d]/g, '');
const BY_LETTERS = new Map(Object.keys(SETTINGS).map((name) => [squeezed(name), name]));

/** One warning for each suspect. The environment is full of other programs' names, so only a near miss counts there. */
export function misspellings(names: string[], origin: 'file' | 'environment'): string[] {
  return names.flatMap((name) => {
    if (Object.hasOwn(SETTINGS, name) || OTHERS.test(name)) return [];
    const meant = settingMeantBy(name, origin);
    if (meant) return `${name} is not a setting of the gateway. Did you mean ${meant}?`;
    return origin === 'file' && OUR_PREFIXES.test(name) ? `${name} is not a setting of the gateway.` : [];
  });
}

function settingMeantBy(name: string, origin: 'file' | 'environment'): string | undefined {
  const given = squeezed(name);
  const nearest = closest(given, [...BY_LETTERS.keys()]);
  const isLong = nearest.length >= SHORTEST_COMPARED;
  const allowedEdits = origin === 'file' ? (isLong ? 2 : 1) : isLong ? 1 : -1;
  if (distance(given, nearest) <= allowedEdits) return BY_LETTERS.get(nearest);
  if (origin === 'environment') return undefined;
  // With a prefix or a unit too many or too few, as in GATEWAY_READ_ONLY, API_KEYS or CACHE_TTL.
  const hasPart = (whole: string, part: string): boolean =>
    part.length >= 7 && (whole.endsWith(part) || whole.startsWith(part));
  return Object.keys(SETTINGS).find(
    (setting) =>
      hasPart(squeezed(setting), given) || (OUR_PREFIXES.test(name) && hasPart(given, squeezed(setting))),
  );
}
