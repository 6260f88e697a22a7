// Who owns a group and what power it passes on, from the reads and this process's own writes together.
// Where it cannot be told which of two is newer, both count, so a doubt refuses.
import { idsOf } from '../../model/lists.js';
import { idKey, isSameId, withAncestors, type Group, type GroupIndex } from '../../model/resources.js';
import { grantsByHolder, type Grant } from '../reads/grants.js';
import { isAsNew, isLater, newestMembers, showsExtension, type OwnWrites } from './own-writes.js';

/** The states that the group may be in now: as it was read, as our last write left it, or either. */
export function possibleStates(read: Group, ownWrites: OwnWrites): Group[] {
  return newestOf(
    read,
    ownWrites.replies().filter(({ id }) => isSameId(id, read.id)),
  );
}

export function ownership(personId: string, read: Group, ownWrites: OwnWrites): 'yes' | 'no' | 'in doubt' {
  const isListed = ({ owners }: Group): boolean => owners.some(({ id }) => isSameId(id, personId));
  const states = possibleStates(read, ownWrites);
  if (!states.some(isListed)) return 'no';
  const mayBeDropped = ownWrites
    .intents()
    .some((intent) => isSameId(intent.groupId, read.id) && intent.dropsOwner(personId));
  return mayBeDropped || !states.every(isListed) ? 'in doubt' : 'yes';
}

export interface Standing {
  /** The group and all groups above it, each as an `idKey`. */
  restsOn: Set<string>;
  /** What power the group passes on, in words. */
  power?: string;
}

/** `group` was read by id, so it may be newer than its entry in the index. */
export function standingOf(
  group: Group,
  index: GroupIndex,
  ownWrites: Pick<OwnWrites, 'replies' | 'intents'>,
): Standing {
  const listed = byKey(index.groups.values());
  const replies = new Map<string, Group[]>();
  for (const reply of ownWrites.replies())
    replies.set(idKey(reply.id), [...(replies.get(idKey(reply.id)) ?? []), reply]);
  const intents = ownWrites.intents();
  const statesOf = (key: string): Group[] => [
    ...newestOf(listed.get(key), replies.get(key)),
    ...(isSameId(key, group.id) ? newestOf(group, replies.get(key)) : []),
  ];
  const unlisted = [...replies].flatMap(([key, states]) => {
    const entry = listed.get(key);
    return newestMembers(states).filter((reply) => !entry || !isAsNew(entry, reply));
  });
  const isOutdated = (key: string): boolean => {
    const entry = listed.get(key);
    return !!entry && !!replies.get(key)?.some((reply) => reply.inline?.complete && isLater(reply, entry));
  };
  const parentIds = (key: string): string[] => [
    ...index
      .parentIds(listed.get(key)?.id ?? key)
      .map(idKey)
      .filter((parent) => !isOutdated(parent)),
    ...unlisted
      .filter(({ inline }) => idsOf(inline?.members ?? []).some((id) => isSameId(id, key)))
      .map(({ id }) => idKey(id)),
    ...intents.filter(({ memberIds }) => memberIds.has(key)).map(({ groupId }) => groupId),
  ];

  const restsOn = withAncestors({ parentIds }, [idKey(group.id)]);
  const grants = grantsByHolder(
    [...new Set([idKey(group.id), ...listed.keys(), ...replies.keys()])].flatMap(statesOf),
  );
  const holds = (key: string, kind: Grant['source']): boolean =>
    !!grants.get(key)?.some(({ source }) => source === kind);
  const intendedDelegateIds = new Set(intents.flatMap((intent) => intent.delegateIds));
  for (const key of restsOn) {
    const states = statesOf(key);
    const name = states[0] ? JSON.stringify(states[0].displayName) : 'a new group';
    const subject = isSameId(key, group.id) ? 'it' : `it is nested under ${name}, which`;
    const hasInheritances =
      holds(key, 'INHERITANCE') ||
      intents.some(({ groupId, setsInheritances }) => setsInheritances && groupId === key);
    if (hasInheritances) return { restsOn, power: `${subject} has inheritances` };
    if (holds(key, 'DELEGATION') || intendedDelegateIds.has(key))
      return { restsOn, power: `${subject} is a delegate in a group's managedBy` };
  }
  return { restsOn };
}

/** The read and the replies, less those that another is known to outdate. Only for owners and roles, not members. */
export function newestOf(read: Group | undefined, replies: Group[] = []): Group[] {
  const telling = replies.filter(showsExtension);
  if (!read) return telling;
  const unread = telling.filter((reply) => !isAsNew(read, reply));
  return unread.some((reply) => isLater(reply, read)) ? unread : [read, ...unread];
}

function byKey(groups: Iterable<Group>): Map<string, Group> {
  return new Map([...groups].map((group) => [idKey(group.id), group]));
}
