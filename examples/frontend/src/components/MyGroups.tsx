import { useQuery } from '@apollo/client/react';
import { MyGroupsDocument } from '../generated/graphql';
import { GroupLinks } from './GroupLinks';
import { QueryStatus } from './QueryStatus';

export function MyGroups({ openGroupId }: { openGroupId: string | null }) {
  const query = useQuery(MyGroupsDocument);
  const groups = query.data?.directoryViewer?.ownedGroups?.nodes ?? [];
  return (
    <>
      <h3>My groups</h3>
      <QueryStatus query={query} empty={groups.length === 0 && 'You own no group.'} />
      <GroupLinks label="My groups" groups={groups} openGroupId={openGroupId} />
      <h3>All groups</h3>
    </>
  );
}
