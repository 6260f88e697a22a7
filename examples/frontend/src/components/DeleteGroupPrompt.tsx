import { useMutation } from '@apollo/client/react';
import { forgetGroupSearches } from '../cache';
import { DeleteGroupDocument, type GroupSummaryFragment } from '../generated/graphql';
import { useRequest } from '../hooks/useRequest';
import { Failures } from './Failures';

export function DeleteGroupPrompt({ group, onClose }: { group: GroupSummaryFragment; onClose: () => void }) {
  const [deleteGroup] = useMutation(DeleteGroupDocument, { variables: { id: group.id } });
  const { run, isBusy, failures } = useRequest();

  async function confirm() {
    const { data } = await deleteGroup();
    if (!data?.deleteGroup?.deletedId) return data?.deleteGroup?.userErrors;
    forgetGroupSearches();
    location.hash = 'deleted';
    onClose();
  }

  return (
    <>
      <p>
        Delete <strong>{group.displayName}</strong>? Its members lose what it grants them. You can restore it
        from “Deleted groups”, but not the licences and settings that were tied to it.
      </p>
      <Failures failures={failures} />
      <footer>
        <button disabled={isBusy} onClick={onClose}>
          Cancel
        </button>
        <button className="danger" aria-disabled={isBusy} onClick={() => run(confirm)}>
          Delete
        </button>
      </footer>
    </>
  );
}
