import { useMutation, useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { AddMemberDocument, PeopleDocument, type PersonFragment } from '../generated/graphql';
import { useDebounced } from '../hooks/useDebounced';
import { useRequest } from '../hooks/useRequest';
import { personLabel } from '../labels';
import { Failures } from './Failures';
import { Identity } from './Identity';
import { QueryStatus } from './QueryStatus';

interface Props {
  groupId: string;
  onAdded: (name: string) => void;
  onClose: () => void;
}

export function PersonPicker({ groupId, onAdded, onClose }: Props) {
  const [text, setText] = useState('');
  const search = useDebounced(text.trim());
  const query = useQuery(PeopleDocument, { variables: { search: search || undefined } });
  const people = query.data?.directoryUsers?.nodes;
  const [addMember] = useMutation(AddMemberDocument);
  const { run, isBusy, failures } = useRequest();

  async function add(person: PersonFragment) {
    const { data } = await addMember({ variables: { groupId, personId: person.id } });
    if (data?.addGroupMembers?.userErrors.length) return data.addGroupMembers.userErrors;
    onAdded(personLabel(person).name);
    onClose();
  }

  return (
    <>
      <label>
        Name or email address
        <input value={text} onChange={(event) => setText(event.target.value)} />
      </label>
      <Failures failures={failures} />
      <div className="people">
        <QueryStatus query={query} empty={people?.length === 0 && 'No one matches.'} />
        <ul>
          {people?.map((person) => (
            <li key={person.id}>
              <button aria-disabled={isBusy} onClick={() => run(() => add(person))}>
                <Identity {...personLabel(person)} />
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
