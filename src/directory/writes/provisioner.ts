import type { Group } from '../../model/resources.js';

/** The other system that keeps this group, if one does. Its members must be changed there. */
export function provisionerOf({ provisionSource }: Pick<Group, 'provisionSource'>): string | undefined {
  return provisionSource && provisionSource.toUpperCase() !== 'SCIM' ? provisionSource : undefined;
}
