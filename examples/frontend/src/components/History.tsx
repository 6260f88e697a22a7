import { useQuery } from '@apollo/client/react';
import { account } from '../account';
import { HistoryDocument, type EventFragment } from '../generated/graphql';
import { groupLink } from '../hooks/useRoute';
import { actorLabel, changeLabel, timeLabel } from '../labels';
import { DialogButton } from './DialogButton';
import { Names } from './Names';
import { PagedList } from './PagedList';
import { RestorePrompt } from './RestorePrompt';

function whenAndWho({ at, notBefore, cause, actor }: EventFragment): string {
  if (cause === 'ELSEWHERE')
    return `Between ${timeLabel(notBefore)} and ${timeLabel(at)}, ${actorLabel(null)}`;
  return `${timeLabel(at)}, ${cause === 'EXPIRY' ? 'as the membership ended' : actorLabel(actor)}`;
}

function FieldValue({ name, value }: { name: string; value: unknown }) {
  if (value === null || (Array.isArray(value) && value.length === 0)) return 'none';
  return name === 'owners' ? (
    <Names ids={(value as { id: string }[]).map(({ id }) => id)} />
  ) : (
    JSON.stringify(value)
  );
}

/** Of one group, or of one member in all groups. */
export function History({ groupId, memberId }: { groupId?: string; memberId?: string }) {
  const query = useQuery(HistoryDocument, { variables: { groupId, memberId } });
  return (
    <PagedList
      label="History"
      className="card"
      query={query}
      list={query.data?.groupHistory}
      empty="No change is on record."
    >
      {({ node: event }) => (
        <>
          <span>
            <strong>{changeLabel(event)}</strong>{' '}
            {memberId && <a href={groupLink(event.groupId)}>{event.groupName}</a>}
            {event.fields.map(({ name, before, after }) => (
              <small key={name}>
                {name}: <FieldValue name={name} value={before} /> → <FieldValue name={name} value={after} />
              </small>
            ))}
            <small>{whenAndWho(event)}</small>
          </span>
          {groupId && account.isAdministrator && event.kind !== 'GROUP_CREATED' && (
            <DialogButton
              label="Restore"
              title={`Restore to before “${changeLabel(event)}”`}
              className="quiet"
            >
              {(close) => <RestorePrompt id={groupId} at={event.notBefore} onClose={close} />}
            </DialogButton>
          )}
        </>
      )}
    </PagedList>
  );
}
