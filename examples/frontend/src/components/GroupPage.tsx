import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { GroupDocument } from '../generated/graphql';
import { sizeLabel } from '../labels';
import { DeleteGroupPrompt } from './DeleteGroupPrompt';
import { DialogButton } from './DialogButton';
import { LoadMore } from './LoadMore';
import { MemberRow } from './MemberRow';
import { PersonPicker } from './PersonPicker';
import { QueryStatus } from './QueryStatus';

export function GroupPage({ id }: { id: string }) {
  const [notice, setNotice] = useState('');
  const query = useQuery(GroupDocument, {
    variables: { id },
    // Others change the directory too, so each opening reads it anew.
    fetchPolicy: 'network-only',
    nextFetchPolicy: 'cache-first',
  });
  const group = query.data?.group;
  if (!group) return <QueryStatus query={query} empty="This group does not exist." />;

  const { members } = group;
  const isEmpty = members?.edges.length === 0 && !members.pageInfo.hasNextPage;
  return (
    <>
      <header>
        <hgroup>
          <h2>{group.displayName}</h2>
          <p>{sizeLabel(group.memberCount)}</p>
        </hgroup>
        <DialogButton label="Delete group">
          {(close) => <DeleteGroupPrompt group={group} onClose={close} />}
        </DialogButton>
        <DialogButton label="Add person" className="primary">
          {(close) => (
            <PersonPicker
              groupId={group.id}
              onAdded={(name) => setNotice(`${name} is in the group.`)}
              onClose={close}
            />
          )}
        </DialogButton>
      </header>
      <p className="notice" role="status">
        {notice}
      </p>
      <div className="scrolls card">
        <QueryStatus query={query} empty={isEmpty && 'No one is in this group yet.'} />
        <ul aria-label="Members">
          {members?.edges.map(({ node }) => (
            <MemberRow
              key={node.id}
              groupId={group.id}
              member={node}
              onRemoved={(name) => setNotice(`Removed ${name}.`)}
            />
          ))}
        </ul>
        <LoadMore label="More members" pageInfo={members?.pageInfo} fetchMore={query.fetchMore} />
      </div>
    </>
  );
}
