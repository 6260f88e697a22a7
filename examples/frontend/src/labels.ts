import type {
  ChangeFragment,
  EventFragment,
  MemberSummaryFragment,
  PersonFragment,
} from './generated/graphql';
import { groupLink, personLink } from './hooks/useRoute';

export interface Label {
  name: string;
  detail: string;
  href?: string;
}

const KINDS = { USER: 'Person', GROUP: 'Nested group', MACHINE: 'Machine account', UNKNOWN: 'Unknown type' };

export function personLabel({ displayName, userName, title }: PersonFragment): Label {
  return { name: displayName ?? userName, detail: title ? `${title} · ${userName}` : userName };
}

export function memberLabel({ id, type, display, user }: MemberSummaryFragment): Label {
  if (user) return { ...personLabel(user), href: personLink(id) };
  return { name: display ?? id, detail: KINDS[type], href: type === 'GROUP' ? groupLink(id) : undefined };
}

export function sizeLabel(count: number | null | undefined): string {
  return count == null ? '' : `${count.toLocaleString('en')} ${count === 1 ? 'member' : 'members'}`;
}

export function timeLabel(time: string): string {
  return new Date(time).toLocaleString('en', { dateStyle: 'medium', timeStyle: 'short' });
}

export function changeLabel({ kind, member }: Pick<ChangeFragment, 'kind' | 'member'>): string {
  const name = member?.display ?? member?.id;
  const phrases = {
    GROUP_CREATED: 'Created',
    GROUP_UPDATED: 'Updated',
    GROUP_DELETED: 'Deleted',
    MEMBER_ADDED: `${name} joined`,
    MEMBER_REMOVED: `${name} left`,
  };
  return phrases[kind];
}

/** A JWT names its holder. Other callers are known only by a fingerprint. */
export function actorLabel(actor: EventFragment['actor']): string {
  if (!actor) return 'outside the gateway';
  return actor.kind === 'jwt' ? `by ${actor.id}` : `by ${actor.kind} ${actor.id ?? ''}`;
}
