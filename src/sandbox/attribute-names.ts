import { URN } from './urns.js';

const CISCO_DOTTED_PREFIX = `${URN.ciscoGroup.toLowerCase()}.`;

/**
 * The one spelling under which a path is looked up: lower case, without the core schema's URN, and
 * with RFC 7644's colon where Cisco writes a dot after its extension's URN.
 */
export function canonicalPath(path: string): string {
  const lowerCase = path.toLowerCase();
  return lowerCase.startsWith(CISCO_DOTTED_PREFIX)
    ? `${URN.ciscoGroup.toLowerCase()}:${lowerCase.slice(CISCO_DOTTED_PREFIX.length)}`
    : lowerCase.replace(/^urn:ietf:params:scim:schemas:core:2\.0:(?:group|user):/, '');
}

/** The key of `table` that `path` names, however it is spelled. */
export function findKey<Key extends string>(table: Record<Key, unknown>, path: string): Key | undefined {
  const wanted = canonicalPath(path);
  return (Object.keys(table) as Key[]).find((key) => key.toLowerCase() === wanted);
}

export function findAttribute<Value>(table: Record<string, Value>, path: string): Value | undefined {
  const key = findKey(table, path);
  return key === undefined ? undefined : table[key];
}

/** Splits `members.value` in two. The dot in a URN's `2.0` does not count. */
export function splitSubAttribute(path: string): [attribute: string, subAttribute?: string] {
  const canonical = canonicalPath(path);
  const dot = canonical.indexOf('.', canonical.lastIndexOf(':') + 1);
  return dot === -1 ? [canonical] : [canonical.slice(0, dot), canonical.slice(dot + 1)];
}
