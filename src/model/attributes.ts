import { DirectoryError } from './errors.js';
import { valueAt } from './json.js';
import { CORE_GROUP, CORE_USER } from './urns.js';

const CORE_PREFIXES = [CORE_GROUP, CORE_USER].map((urn) => `${urn.toLowerCase()}:`);
const PLAIN_PATH = /^[a-z$][\w$:./-]*$/i;

/** The value at a path such as `meta.created` or `urn:…:owners.value`. A step into a list gives a list. */
export function lookUp(resource: unknown, fullPath: string): unknown {
  const path = withoutCoreSchema(fullPath);
  const schemaEnd = path.lastIndexOf(':');
  if (schemaEnd < 0) return path.split('.').reduce(step, resource);
  const extension = valueAt(resource, path.slice(0, schemaEnd));
  return valueAt(resource, path) ?? lookUp(extension, path.slice(schemaEnd + 1));
}

export function checkAttributePath(pasted: string): string {
  const path = pasted.trim();
  if (addressesMembers(path)) {
    throw new DirectoryError('BAD_USER_INPUT', 'Use the `members` field: the attribute may be a cut list.');
  }
  if (path.length > 512 || !PLAIN_PATH.test(path)) {
    throw new DirectoryError(
      'BAD_USER_INPUT',
      '`path` must be an attribute path with no filter, such as "meta.created" or "urn:example:2.0:Group:costCenter".',
    );
  }
  return path;
}

/** The top-level key that holds a path's value, in lower case: an attribute or an extension's URI. */
export function topLevelKey(fullPath: string): string {
  const path = withoutCoreSchema(fullPath).toLowerCase();
  const schemaEnd = path.lastIndexOf(':');
  return schemaEnd < 0 ? path.replace(/\..*/, '') : path.slice(0, schemaEnd);
}

export function addressesMembers(path: string): boolean {
  return /^members($|[.[\s])/i.test(withoutCoreSchema(path.trim()));
}

function withoutCoreSchema(path: string): string {
  const prefix = CORE_PREFIXES.find((urn) => path.toLowerCase().startsWith(urn));
  return path.slice(prefix?.length);
}

function step(value: unknown, name: string): unknown {
  if (!Array.isArray(value)) return valueAt(value, name);
  const found = value.flatMap((entry) => valueAt(entry, name) ?? []);
  return found.length > 0 ? found : undefined;
}
