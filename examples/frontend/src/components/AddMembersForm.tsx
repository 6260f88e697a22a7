import { useMutation, useQuery } from '@apollo/client/react';
import { refresh } from '../client';
import { AddMembersDocument, GroupRolesDocument } from '../generated/graphql';
import { failuresOf, useRequest } from '../hooks/useRequest';
import { sizeLabel } from '../labels';
import { splitAddresses } from '../typed-text';
import { Failures } from './Failures';
import { GroupField, PeopleField } from './MemberFields';
import { QueryStatus } from './QueryStatus';
import { Roles } from './Roles';

interface Props {
  groupId: string;
  type: 'USER' | 'GROUP';
  onAdded: (notice: string) => void;
  onClose: () => void;
}

export function AddMembersForm({ groupId, type, onAdded, onClose }: Props) {
  const rolesQuery = useQuery(GroupRolesDocument, { variables: { id: groupId } });
  const roles = rolesQuery.data?.group?.memberRoles;
  const [addMembers] = useMutation(AddMembersDocument);
  const { run, isBusy, failures } = useRequest();

  async function add(form: FormData) {
    if (!roles) return [{ message: 'No one is added until the roles that this group grants are known.' }];
    const { addresses = '', nestedId, end } = Object.fromEntries(form) as Record<string, string>;
    const members = nestedId
      ? [{ id: nestedId, type }]
      : splitAddresses(addresses).map((userName) => ({ userName }));
    if (members.length === 0) return [{ message: 'Choose who to add.' }];

    const expiresAt = end ? new Date(end).toISOString() : undefined;
    const { data } = await addMembers({ variables: { groupId, members, expiresAt } });
    const outcome = data!.addGroupMembers!;
    refresh({ queries: ['Members', 'GroupFacts'], ids: [groupId] });
    if (failuresOf(outcome).length > 0) return failuresOf(outcome);
    onAdded(`Added ${sizeLabel(outcome.added.length)}.`);
    onClose();
  }

  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        const form = new FormData(event.currentTarget);
        void run(() => add(form));
      }}
    >
      {type === 'USER' ? <PeopleField /> : <GroupField parentId={groupId} />}
      <label>
        End (optional)
        <input name="end" type="datetime-local" />
        <small>In your time zone. Someone who is a permanent member already stays so.</small>
      </label>
      <QueryStatus query={rolesQuery} />
      {roles && roles.length > 0 && (
        <div className="warning">
          <p>Whoever joins this group gains:</p>
          <Roles grants={roles} />
          <label className="choice">
            <input type="checkbox" required /> I mean to grant this
          </label>
        </div>
      )}
      <Failures failures={failures} />
      <footer>
        <button type="button" disabled={isBusy} onClick={onClose}>
          Cancel
        </button>
        <button className="primary" aria-disabled={isBusy || rolesQuery.loading}>
          Add
        </button>
      </footer>
    </form>
  );
}
