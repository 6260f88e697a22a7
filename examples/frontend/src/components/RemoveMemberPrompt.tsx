import { useMutation } from '@apollo/client/react';
import { dropMember } from '../cache';
import { refresh } from '../client';
import { RemoveMemberDocument } from '../generated/graphql';
import { failuresOf, useRequest } from '../hooks/useRequest';
import { Failures } from './Failures';

interface Props {
  group: { id: string; displayName: string };
  member: { id: string; name: string };
  onRemoved: (name: string) => void;
  onClose: () => void;
}

export function RemoveMemberPrompt({ group, member, onRemoved, onClose }: Props) {
  const [removeMember] = useMutation(RemoveMemberDocument);
  const { run, isBusy, failures } = useRequest();

  async function remove() {
    const { data } = await removeMember({ variables: { groupId: group.id, memberId: member.id } });
    refresh({ queries: ['GroupFacts'], ids: [group.id] });
    const failures = failuresOf(data!.removeGroupMembers!);
    if (failures.length > 0) return failures;
    dropMember(group.id, member.id);
    onRemoved(member.name);
    onClose();
  }

  return (
    <>
      <p>
        Remove <strong>{member.name}</strong> from <strong>{group.displayName}</strong>? They lose what it
        grants, unless a nested group keeps them in.
      </p>
      <Failures failures={failures} />
      <footer>
        <button disabled={isBusy} onClick={onClose}>
          Cancel
        </button>
        <button className="danger" aria-disabled={isBusy} onClick={() => run(remove)}>
          Remove
        </button>
      </footer>
    </>
  );
}
