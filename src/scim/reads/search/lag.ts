import { lookUp } from '../../../model/attributes.js';
import type { Resource } from '../../../model/resources.js';

/** How long Webex's searches may go on seeing a resource's old state. */
const SEARCH_LAG_MS = 30_000;

/** A search may not have caught up with this resource yet. */
export function changedLately({ raw }: Resource): boolean {
  return Date.now() - Date.parse(String(lookUp(raw, 'meta.lastModified'))) < SEARCH_LAG_MS;
}
