import { useQuery } from '@apollo/client/react';
import { account } from '../account';
import { DeletedGroupsDocument } from '../generated/graphql';
import { actorLabel, sizeLabel, timeLabel } from '../labels';
import { DialogButton } from './DialogButton';
import { Identity } from './Identity';
import { PagedList } from './PagedList';
import { RestorePrompt } from './RestorePrompt';

export function DeletedGroups() {
  const query = useQuery(DeletedGroupsDocument);
  return (
    <>
      <header>
        <hgroup>
          <h2>Deleted groups</h2>
        </hgroup>
      </header>
      <PagedList
        label="Deleted groups"
        className="card"
        query={query}
        list={query.data?.deletedGroups}
        empty="No deleted group is on record."
      >
        {({ node: { id, displayName, memberCount, deletedAt, actor } }) => (
          <>
            <Identity
              name={displayName}
              detail={`${sizeLabel(memberCount)} · Deleted ${timeLabel(deletedAt)}, ${actorLabel(actor)}`}
            />
            {account.isAdministrator && (
              <DialogButton label="Restore" title={`Restore ${displayName}`}>
                {(close) => <RestorePrompt id={id} onClose={close} />}
              </DialogButton>
            )}
          </>
        )}
      </PagedList>
    </>
  );
}
