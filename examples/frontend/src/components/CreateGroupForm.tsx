import { useMutation } from '@apollo/client/react';
import { useState } from 'react';
import { forgetGroupSearches } from '../cache';
import { CreateGroupDocument } from '../generated/graphql';
import { groupLink } from '../hooks/useRoute';
import { useRequest } from '../hooks/useRequest';
import { Failures } from './Failures';

export function CreateGroupForm({ onClose }: { onClose: () => void }) {
  const [name, setName] = useState('');
  const [createGroup] = useMutation(CreateGroupDocument);
  const { run, isBusy, failures } = useRequest();

  async function create() {
    const { data } = await createGroup({ variables: { displayName: name.trim() } });
    if (!data?.createGroup?.group) return data?.createGroup?.userErrors;
    forgetGroupSearches();
    location.hash = groupLink(data.createGroup.group.id);
    onClose();
  }

  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        void run(create);
      }}
    >
      <label>
        Name
        <input required value={name} onChange={(event) => setName(event.target.value)} />
      </label>
      <Failures failures={failures} />
      <footer>
        <button type="button" disabled={isBusy} onClick={onClose}>
          Cancel
        </button>
        <button className="primary" aria-disabled={isBusy}>
          Create
        </button>
      </footer>
    </form>
  );
}
