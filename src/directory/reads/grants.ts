// What groups grant, and to whom. The role fields and the owner guard both ask here, so they cannot disagree.
import { idKey, type Delegate, type Group, type Inheritance } from '../../model/resources.js';

export interface Grant {
  role: string;
  locationId?: string;
  source: 'INHERITANCE' | 'DELEGATION';
  /** The group that carries the inheritance, or that the delegate manages. */
  group: Group;
  /** Whom Webex documents it to reach. It may reach others too, so this never decides whether a grant counts. */
  surelyReaches: 'the person' | 'direct members' | 'all members' | 'no one';
}

/** By the `idKey` of whoever holds the grant: a group with inheritances, or a delegate of any type. */
export type GrantsByHolder = ReadonlyMap<string, readonly Grant[]>;

export function grantsByHolder(groups: Iterable<Group>): GrantsByHolder {
  const grants = new Map<string, Grant[]>();
  function add(holderId: string, grant: Grant): void {
    const key = idKey(holderId);
    if (!grants.get(key)?.push(grant)) grants.set(key, [grant]);
  }
  for (const group of groups) {
    for (const inheritance of group.inheritances) add(group.id, inherited(inheritance, group));
    for (const delegate of group.managedBy) add(delegate.principalId, delegated(delegate, group));
  }
  return grants;
}

/** `distance` counts the groups from the person up to the holder: 0 where the holder is the person. */
export function isCertainAt({ surelyReaches }: Grant, distance: number): boolean {
  if (distance === 0) return surelyReaches === 'the person';
  return surelyReaches === 'all members' || (surelyReaches === 'direct members' && distance === 1);
}

function inherited({ value, locationId, nested, scope }: Inheritance, group: Group): Grant {
  const members = nested ? 'all members' : 'direct members';
  const surelyReaches = scope.some((kind) => kind.toLowerCase() === 'user') ? members : 'no one';
  return { role: value, locationId, source: 'INHERITANCE', group, surelyReaches };
}

function delegated({ role = '', type }: Delegate, group: Group): Grant {
  const grant: Grant = { role, source: 'DELEGATION', group, surelyReaches: 'no one' };
  if (role && type === 'USER') grant.surelyReaches = 'the person';
  if (role && type === 'GROUP') grant.surelyReaches = 'direct members';
  return grant;
}
