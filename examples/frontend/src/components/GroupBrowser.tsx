import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { account, accounts, switchAccount } from '../account';
import { GroupsDocument } from '../generated/graphql';
import { useDebounced } from '../hooks/useDebounced';
import { CreateGroupForm } from './CreateGroupForm';
import { DialogButton } from './DialogButton';
import { GroupLinks } from './GroupLinks';
import { LoadMore } from './LoadMore';
import { MyGroups } from './MyGroups';
import { QueryStatus } from './QueryStatus';

export function GroupBrowser({ openGroupId }: { openGroupId: string | null }) {
  const [text, setText] = useState('');
  const search = useDebounced(text.trim());
  const query = useQuery(GroupsDocument, { variables: { search: search || undefined } });
  const groups = query.data?.groups;
  const empty = search ? `No group starts with “${search}”.` : 'There are no groups yet.';

  return (
    <nav aria-label="Groups">
      <header>
        <h1>Groups</h1>
        {account.isAdministrator && (
          <DialogButton label="New group">{(close) => <CreateGroupForm onClose={close} />}</DialogButton>
        )}
      </header>
      <select
        aria-label="Signed in as"
        value={account.label}
        onChange={(event) => switchAccount(event.target.value)}
      >
        {accounts.map(({ label }) => (
          <option key={label}>{label}</option>
        ))}
      </select>
      <a href="#changes">Recent changes</a>
      <input
        type="search"
        aria-label="Search groups"
        placeholder="Search groups"
        value={text}
        onChange={(event) => setText(event.target.value)}
      />
      <div className="scrolls">
        {!account.isAdministrator && !search && <MyGroups openGroupId={openGroupId} />}
        <QueryStatus query={query} empty={groups?.edges.length === 0 && empty} />
        <GroupLinks
          label="All groups"
          groups={groups?.edges.map(({ node }) => node) ?? []}
          openGroupId={openGroupId}
        />
        <LoadMore key={search} label="More groups" pageInfo={groups?.pageInfo} fetchMore={query.fetchMore} />
      </div>
    </nav>
  );
}
