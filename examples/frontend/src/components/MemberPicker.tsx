import { useMutation, useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { AddMemberDocument, GroupChoicesDocument, PeopleDocument } from '../generated/graphql';
import { useDebounced } from '../hooks/useDebounced';
import { useRequest } from '../hooks/useRequest';
import { personLabel, sizeLabel } from '../labels';
import { Failures } from './Failures';
import { Identity } from './Identity';
import { QueryStatus } from './QueryStatus';

interface Props {
  groupId: string;
  type: 'USER' | 'GROUP';
  onAdded: (name: string) => void;
  onClose: () => void;
}

function useChoices(type: Props['type'], groupId: string, search: string | undefined) {
  const people = useQuery(PeopleDocument, { variables: { search }, skip: type !== 'USER' });
  // Not cached, or these six would take the place of the list in the sidebar.
  const groups = useQuery(GroupChoicesDocument, {
    variables: { search },
    skip: type !== 'GROUP',
    fetchPolicy: 'no-cache',
  });
  if (type === 'USER') {
    const nodes = people.data?.directoryUsers?.nodes;
    return { query: people, choices: nodes?.map((person) => ({ id: person.id, ...personLabel(person) })) };
  }
  const others = groups.data?.groups?.nodes.filter(({ id }) => id !== groupId);
  return {
    query: groups,
    choices: others?.map(({ id, displayName, memberCount }) => ({
      id,
      name: displayName,
      detail: sizeLabel(memberCount),
    })),
  };
}

export function MemberPicker({ groupId, type, onAdded, onClose }: Props) {
  const [text, setText] = useState('');
  const { query, choices } = useChoices(type, groupId, useDebounced(text.trim()) || undefined);
  const [addMember] = useMutation(AddMemberDocument);
  const { run, isBusy, failures } = useRequest();

  async function add(id: string, name: string) {
    const { data } = await addMember({ variables: { groupId, member: { id, type } } });
    if (data?.addGroupMembers?.userErrors.length) return data.addGroupMembers.userErrors;
    onAdded(name);
    onClose();
  }

  return (
    <>
      <label>
        {type === 'USER' ? 'Name or email address' : 'Group name'}
        <input value={text} onChange={(event) => setText(event.target.value)} />
      </label>
      <Failures failures={failures} />
      <div className="people">
        <QueryStatus query={query} empty={choices?.length === 0 && 'Nothing matches.'} />
        <ul>
          {choices?.map(({ id, ...label }) => (
            <li key={id}>
              <button aria-disabled={isBusy} onClick={() => run(() => add(id, label.name))}>
                <Identity {...label} />
              </button>
            </li>
          ))}
        </ul>
      </div>
      <footer>
        <button onClick={onClose}>Cancel</button>
      </footer>
    </>
  );
}
