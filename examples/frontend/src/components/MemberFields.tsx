// The two ways to say who joins a group.
import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { GroupsDocument, PeopleDocument } from '../generated/graphql';
import { personLabel, sizeLabel } from '../labels';
import { nameContains } from '../typed-text';
import { Identity } from './Identity';
import { PagedList } from './PagedList';
import { SearchBox } from './SearchBox';

export function PeopleField() {
  const [addresses, setAddresses] = useState('');
  const [search, setSearch] = useState('');
  const query = useQuery(PeopleDocument, { variables: { search }, skip: !search });
  return (
    <>
      <SearchBox label="Find a person" onSearch={setSearch} />
      {search && (
        <PagedList
          label="Matches"
          className="choices"
          query={query}
          list={query.data?.directoryUsers}
          empty="No one matches. Accents matter."
        >
          {({ node }) => (
            <button type="button" onClick={() => setAddresses(`${addresses}\n${node.userName}`.trim())}>
              <Identity {...personLabel(node)} />
            </button>
          )}
        </PagedList>
      )}
      <label>
        Addresses to add
        <textarea
          name="addresses"
          rows={3}
          required
          placeholder="Paste one or several"
          value={addresses}
          onChange={(event) => setAddresses(event.target.value)}
        />
      </label>
    </>
  );
}

export function GroupField({ parentId }: { parentId: string }) {
  const [search, setSearch] = useState('');
  const query = useQuery(GroupsDocument, { variables: { where: nameContains(search) }, skip: !search });
  return (
    <>
      <SearchBox label="Find a group" onSearch={setSearch} />
      {search && (
        <PagedList
          label="Matches"
          className="choices"
          query={query}
          list={query.data?.groups}
          empty="No group matches. Accents matter."
        >
          {({ node }) => (
            <label className="choice">
              <input type="radio" name="nestedId" value={node.id} disabled={node.id === parentId} />
              <Identity name={node.displayName} detail={sizeLabel(node.memberCount)} />
            </label>
          )}
        </PagedList>
      )}
    </>
  );
}
