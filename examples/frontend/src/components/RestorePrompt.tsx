import { useMutation } from '@apollo/client/react';
import { Fragment } from 'react';
import { RestoreDocument, type RestoreMutation } from '../generated/graphql';
import { failuresOf } from '../hooks/useRequest';
import { groupLink } from '../hooks/useRoute';
import { timeLabel } from '../labels';
import { Names } from './Names';
import { PreviewFirst } from './PreviewFirst';

type Outcome = NonNullable<RestoreMutation['restoreGroup']>;

const SKIP_REASONS = {
  DELETED: 'deleted',
  INACTIVE: 'deactivated',
  OFFBOARDED: 'offboarded',
  EXPIRED: 'their membership has ended',
  REMOVED: 'removed since',
};

function Changes({ added, removed, parentIds, managedGroupIds, skipped, fields }: Outcome) {
  const lists = Object.entries({
    'Put back': added,
    'Taken out': removed,
    'Nested in': parentIds,
    'Delegate of': managedGroupIds,
  }).filter(([, ids]) => ids.length > 0);
  if (lists.length + skipped.length + fields.length === 0) return <p>No member or field is changed.</p>;
  return (
    <dl>
      {lists.map(([label, ids]) => (
        <Fragment key={label}>
          <dt>
            {label} ({ids.length})
          </dt>
          <dd>
            <Names ids={ids} />
          </dd>
        </Fragment>
      ))}
      {Object.entries(SKIP_REASONS).map(([code, why]) => {
        const ids = skipped.filter(({ reason }) => reason === code).map(({ id }) => id);
        return (
          ids.length > 0 && (
            <Fragment key={code}>
              <dt>Left out ({ids.length})</dt>
              <dd>
                <Names ids={ids} /> ({why})
              </dd>
            </Fragment>
          )
        );
      })}
      {fields.length > 0 && (
        <>
          <dt>Fields</dt>
          <dd>{fields.join(', ')}</dd>
        </>
      )}
    </dl>
  );
}

/** Without `at`, it brings a deleted group back. */
export function RestorePrompt({ id, at, onClose }: { id: string; at?: string; onClose: () => void }) {
  const [restore] = useMutation(RestoreDocument);

  async function send(preview?: Outcome) {
    // If more would go than the preview showed, nothing is written.
    const { data } = await restore({
      variables: { id, at, dryRun: !preview, maxRemovals: preview?.removed.length },
    });
    return data!.restoreGroup!;
  }

  return (
    <>
      <p>
        {at
          ? `The group goes back to ${timeLabel(at)}, which undoes every later change too.`
          : 'The group comes back with a new id, without the licences and settings that were tied to the old one.'}
      </p>
      <PreviewFirst action="Restore" send={send} failuresIn={failuresOf} onClose={onClose}>
        {(outcome) => (
          <>
            <Changes {...outcome} />
            {!at && outcome.group && (
              <a href={groupLink(outcome.group.id)}>Open {outcome.group.displayName}</a>
            )}
          </>
        )}
      </PreviewFirst>
    </>
  );
}
