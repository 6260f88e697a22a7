import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { EveryoneDocument } from '../generated/graphql';
import { memberLabel } from '../labels';
import { Identity } from './Identity';
import { PagedList } from './PagedList';
import { SearchBox } from './SearchBox';

/** The people in a group and in the groups nested in it. A person's own page tells through which. */
export function Everyone({ id }: { id: string }) {
  const [search, setSearch] = useState('');
  const query = useQuery(EveryoneDocument, { variables: { id, search: search || undefined } });
  return (
    <>
      <div className="toolbar">
        <SearchBox label="Search people at any depth" onSearch={setSearch} />
      </div>
      <PagedList
        label="People at any depth"
        className="card"
        query={query}
        list={query.data?.group?.transitiveMembers}
        empty={search ? `No one matches “${search}”.` : 'No person is in this group.'}
      >
        {({ node }) => <Identity {...memberLabel(node)} />}
      </PagedList>
    </>
  );
}
