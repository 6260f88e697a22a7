import { useMutation, useQuery } from '@apollo/client/react';
import { refresh } from '../client';
import { AddMembersDocument, GroupRolesDocument } from '../generated/graphql';
import { failuresOf, useRequest } from '../hooks/useRequest';
import { sizeLabel } from '../labels';
import { splitAddresses } from '../typed-text';
import { Failures } from './Failures';
import { GrantWarning } from './GrantWarning';
import { GroupField, PeopleField } from './MemberFields';
import { QueryStatus } from './QueryStatus';
import { Roles } from './Roles';

interface Props {
  groupId: string;
  type: 'USER' | 'GROUP';
  onAdded: (notice: string) => void;
  onClose: () => void;
}

/** The next minute on the local clock, as a `datetime-local` field writes it. */
function earliestEnd(): string {
  const now = new Date();
  return new Date(now.getTime() + (1 - now.getTimezoneOffset()) * 60_000).toISOString().slice(0, 16);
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

    // The dialog may have been open for a long time.
    if (end && end < earliestEnd()) return [{ message: 'Choose an end in the future.' }];
    const shown = new Set(roles.map((grant) => JSON.stringify(grant)));
    const latest = (await rolesQuery.refetch()).data?.group?.memberRoles;
    if (latest?.some((grant) => !shown.has(JSON.stringify(grant)))) {
      return [{ message: 'No one was added, because this group now grants other roles. Check them first.' }];
    }

    const expiresAt = end ? new Date(end).toISOString() : undefined;
    const { data } = await addMembers({ variables: { groupId, members, expiresAt } });
    const outcome = data!.addGroupMembers!;
    refresh({ queries: ['Members', 'GroupFacts'], ids: [groupId] });
    if (failuresOf(outcome).length > 0) return failuresOf(outcome);
    onAdded(`Added ${sizeLabel(outcome.added.length)}, unless already in the group.`);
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
        <input name="end" type="datetime-local" min={earliestEnd()} />
        <small>
          In your time zone. A member who has an end keeps it unless you give a new one. A permanent member
          stays so.
        </small>
      </label>
      <QueryStatus query={rolesQuery} />
      {roles && roles.length > 0 && (
        <GrantWarning key={JSON.stringify(roles)}>
          <p>Whoever joins this group gains:</p>
          <Roles grants={roles} />
        </GrantWarning>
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
