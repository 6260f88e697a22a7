import type { ResourceKind } from '../model/resources.js';

export type Query = Record<string, string | number | undefined>;

export function resourcePath(kind: ResourceKind, id: string): string {
  return `/${kind}/${encodeURIComponent(id)}`;
}

/** Not URLSearchParams: it writes a space as `+`, which some directories read literally. */
export function withQuery(path: string, query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
  );
  return pairs.length > 0 ? `${path}?${pairs.join('&')}` : path;
}

/** The id that a `location` ends in. The URL itself is never fetched. */
export function groupIdInLocation(location: string | undefined): string | undefined {
  const segment = /(?:^|\/)Groups\/([^/?#]+)\/?(?:[?#].*)?$/i.exec(location ?? '')?.[1];
  try {
    const id = segment && decodeURIComponent(segment);
    return id === '.' || id === '..' ? undefined : id;
  } catch {
    return undefined;
  }
}
