import { useMutation } from '@apollo/client/react';
import { dropMember } from '../cache';
import { RemoveMemberDocument, type MemberSummaryFragment } from '../generated/graphql';
import { groupLink } from '../hooks/useOpenGroupId';
import { useRequest } from '../hooks/useRequest';
import { memberLabel } from '../labels';
import { Failures } from './Failures';
import { Identity } from './Identity';

interface Props {
  groupId: string;
  member: MemberSummaryFragment;
  onRemoved: (name: string) => void;
}

export function MemberRow({ groupId, member, onRemoved }: Props) {
  const { id, type } = member;
  const label = memberLabel(member);
  const [removeMember] = useMutation(RemoveMemberDocument);
  const { run, isBusy, failures } = useRequest();

  async function remove() {
    const { data } = await removeMember({ variables: { groupId, memberId: id } });
    if (data?.removeGroupMembers?.userErrors.length) return data.removeGroupMembers.userErrors;
    dropMember(groupId, id);
    onRemoved(label.name);
  }

  return (
    <li>
      <Identity {...label} href={type === 'GROUP' ? groupLink(id) : undefined} />
      <button
        className="quiet"
        aria-label={`Remove ${label.name}`}
        aria-disabled={isBusy}
        onClick={() => run(remove)}
      >
        Remove
      </button>
      <Failures failures={failures} />
    </li>
  );
}
