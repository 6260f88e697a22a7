import { useMutation } from '@apollo/client/react';
import { OffboardDocument, type OffboardMutation } from '../generated/graphql';
import type { Failure } from '../hooks/useRequest';
import { PreviewFirst } from './PreviewFirst';

type Outcome = NonNullable<OffboardMutation['removeUserFromAllGroups']>;

function failuresIn({ userErrors, isComplete }: Outcome, isPreview: boolean): Failure[] {
  return isPreview || isComplete
    ? userErrors
    : [{ message: 'Offboarding is not complete. This person may still have access.' }, ...userErrors];
}

function placesIn({ wasMember, wasOwner, wasDelegate }: Outcome['groups'][number]): string {
  return [wasMember && 'member', wasOwner && 'owner', wasDelegate && 'delegate'].filter(Boolean).join(', ');
}

export function OffboardPrompt({ id, onClose }: { id: string; onClose: () => void }) {
  const [offboard] = useMutation(OffboardDocument);

  async function send(preview?: Outcome) {
    const { data } = await offboard({ variables: { id, dryRun: !preview } });
    return data!.removeUserFromAllGroups!;
  }

  return (
    <>
      <p>
        They leave every group, and a restore does not bring them back. Their account stays, as do roles and
        licences given to them directly.
      </p>
      <PreviewFirst action="Offboard" send={send} failuresIn={failuresIn} onClose={onClose}>
        {({ groups, ownerlessGroups }, isPreview) => (
          <>
            {groups.length === 0 && <p>No group to leave was found.</p>}
            <ul aria-label="Groups to leave">
              {groups.map((place) => (
                <li key={place.groupId}>
                  <strong>{place.group?.displayName ?? place.groupId}</strong> ({placesIn(place)})
                  {!isPreview && (place.isDone ? ': done' : ': not done')}
                  {place.userErrors.map(({ message }) => (
                    <p key={message} className="warning">
                      {message}
                    </p>
                  ))}
                </li>
              ))}
            </ul>
            {ownerlessGroups.length > 0 && (
              <p className="warning">
                Left with no owner: {ownerlessGroups.map(({ displayName }) => displayName).join(', ')}
              </p>
            )}
          </>
        )}
      </PreviewFirst>
    </>
  );
}
