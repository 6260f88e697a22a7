import type { MemberSummaryFragment, PersonFragment } from './generated/graphql';

export interface Label {
  name: string;
  detail: string;
}

const KINDS = { USER: 'Person', GROUP: 'Nested group', MACHINE: 'Machine account', UNKNOWN: 'Unknown type' };

export function personLabel({ displayName, userName, title }: PersonFragment): Label {
  return { name: displayName ?? userName, detail: title ? `${title} · ${userName}` : userName };
}

export function memberLabel({ id, type, display, user }: MemberSummaryFragment): Label {
  return user ? personLabel(user) : { name: display ?? id, detail: KINDS[type] };
}

export function sizeLabel(count: number | null | undefined): string {
  return count == null ? '' : `${count.toLocaleString('en')} ${count === 1 ? 'member' : 'members'}`;
}
