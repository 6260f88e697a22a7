import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { GroupsDocument } from '../generated/graphql';
import { useDebounced } from '../hooks/useDebounced';
import { groupLink } from '../hooks/useRoute';
import { sizeLabel } from '../labels';
import { CreateGroupForm } from './CreateGroupForm';
import { DialogButton } from './DialogButton';
import { LoadMore } from './LoadMore';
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
        <DialogButton label="New group">{(close) => <CreateGroupForm onClose={close} />}</DialogButton>
      </header>
      <input
        type="search"
        aria-label="Search groups"
        placeholder="Search groups"
        value={text}
        onChange={(event) => setText(event.target.value)}
      />
      <div className="scrolls">
        <QueryStatus query={query} empty={groups?.edges.length === 0 && empty} />
        <ul>
          {groups?.edges.map(({ node: { id, displayName, memberCount } }) => (
            <li key={id}>
              <a href={groupLink(id)} aria-current={id === openGroupId && 'page'}>
                <strong>{displayName}</strong> <small>{sizeLabel(memberCount)}</small>
              </a>
            </li>
          ))}
        </ul>
        <LoadMore key={search} label="More groups" pageInfo={groups?.pageInfo} fetchMore={query.fetchMore} />
      </div>
    </nav>
  );
}
