import { account } from '../account';
import type { MemberSummaryFragment } from '../generated/graphql';
import { groupLink, personLink } from '../hooks/useRoute';
import { memberLabel } from '../labels';
import { DialogButton } from './DialogButton';
import { Identity } from './Identity';
import { RemoveMemberPrompt } from './RemoveMemberPrompt';

interface Props {
  group: { id: string; displayName: string; viewerCanChangeMembers: boolean | null };
  member: MemberSummaryFragment;
  onRemoved: (name: string) => void;
}

export function MemberRow({ group, member, onRemoved }: Props) {
  const { id, type, user } = member;
  const label = memberLabel(member);
  const canRemove = group.viewerCanChangeMembers && (type === 'USER' || account.isAdministrator);
  return (
    <li>
      <Identity {...label} href={type === 'GROUP' ? groupLink(id) : user ? personLink(id) : undefined} />
      {canRemove && (
        <DialogButton label="Remove" title={`Remove ${label.name}`} className="quiet">
          {(close) => (
            <RemoveMemberPrompt
              group={group}
              member={{ id, name: label.name }}
              onRemoved={onRemoved}
              onClose={close}
            />
          )}
        </DialogButton>
      )}
    </li>
  );
}
