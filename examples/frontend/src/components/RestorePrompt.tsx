import { useMutation } from '@apollo/client/react';
import { Fragment } from 'react';
import { client } from '../client';
import {
  GroupRolesDocument,
  RestoreDocument,
  type GrantFragment,
  type RestoreMutation,
} from '../generated/graphql';
import { failuresOf } from '../hooks/useRequest';
import { groupLink } from '../hooks/useRoute';
import { timeLabel } from '../labels';
import { GrantWarning } from './GrantWarning';
import { Names } from './Names';
import { PreviewFirst } from './PreviewFirst';
import { Roles } from './Roles';

type Outcome = NonNullable<RestoreMutation['restoreGroup']> & {
  /** The roles of the groups that someone rejoins. Null if they cannot be read. */
  roles: GrantFragment[] | null;
};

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

async function rolesOf(groupIds: string[]): Promise<GrantFragment[] | null> {
  const read = (id: string) =>
    client.query({ query: GroupRolesDocument, variables: { id }, fetchPolicy: 'no-cache' }).then(
      ({ data }) => data?.group?.memberRoles,
      () => null,
    );
  const lists = await Promise.all(groupIds.map(read));
  return lists.every((list) => list != null) ? lists.flat() : null;
}

function Grants({ roles, fields, managedGroupIds }: Outcome) {
  const warnings = [
    !roles && 'Those who are put back may gain roles, which cannot be read just now.',
    fields.includes('inheritances') &&
      'The group gets back the roles that it had then, and grants them to its members.',
    (fields.includes('managedBy') || managedGroupIds.length > 0) &&
      'Delegates get back the roles that they had then.',
  ].filter((warning) => warning !== false);
  if (warnings.length === 0 && !roles?.length) return null;
  return (
    <GrantWarning>
      {warnings.map((warning) => (
        <p key={warning}>{warning}</p>
      ))}
      {roles && roles.length > 0 && (
        <>
          <p>Whoever is put back gains:</p>
          <Roles grants={roles} />
        </>
      )}
    </GrantWarning>
  );
}

/** The same for two outcomes that differ only in the order of their lists. */
function fingerprint(outcome: Outcome): string {
  return JSON.stringify(outcome, (_, value: unknown) =>
    Array.isArray(value) ? value.map((item) => JSON.stringify(item)).sort() : value,
  );
}

/** Without `at`, it brings a deleted group back. */
export function RestorePrompt({ id, at, onClose }: { id: string; at?: string; onClose: () => void }) {
  const [restore] = useMutation(RestoreDocument);

  async function send(preview?: Outcome): Promise<Outcome> {
    // If more would go than the preview showed, nothing is written.
    const { data } = await restore({
      variables: { id, at, dryRun: !preview, maxRemovals: preview?.removed.length },
    });
    const outcome = data!.restoreGroup!;
    // A deleted group has no roles to read, but the groups that it goes back into have.
    const rejoinedIds = at && outcome.added.length > 0 ? [id] : outcome.parentIds;
    return { ...outcome, roles: preview ? preview.roles : await rolesOf(rejoinedIds) };
  }

  return (
    <>
      <p>
        {at
          ? `The group goes back to ${timeLabel(at)}, which undoes every later change too.`
          : 'The group comes back with a new id, without the licences and settings that were tied to the old one.'}
      </p>
      <PreviewFirst
        action="Restore"
        send={send}
        isSame={(shown, latest) => fingerprint(shown) === fingerprint(latest)}
        failuresIn={failuresOf}
        onClose={onClose}
      >
        {(outcome, isPreview) => (
          <>
            <Changes {...outcome} />
            {isPreview && <Grants key={fingerprint(outcome)} {...outcome} />}
            {!at && outcome.group && (
              <a href={groupLink(outcome.group.id)}>Open {outcome.group.displayName}</a>
            )}
          </>
        )}
      </PreviewFirst>
    </>
  );
}
