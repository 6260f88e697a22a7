import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { account } from '../account';
import {
  GroupsDocument,
  MyGroupsDocument,
  PeopleDocument,
  type GroupSummaryFragment,
} from '../generated/graphql';
import { groupLink, personLink } from '../hooks/useRoute';
import { personLabel, sizeLabel, type Label } from '../labels';
import { nameContains } from '../typed-text';
import { CreateGroupForm } from './CreateGroupForm';
import { DialogButton } from './DialogButton';
import { PagedList } from './PagedList';
import { SearchBox } from './SearchBox';

export function Sidebar({ openId }: { openId: string | null }) {
  const [search, setSearch] = useState('');
  const showsMine = !account.isAdministrator && !search;
  const groups = useQuery(GroupsDocument, { variables: { where: nameContains(search) } });
  const people = useQuery(PeopleDocument, { variables: { search }, skip: !search });
  const mine = useQuery(MyGroupsDocument, { skip: !showsMine });

  const link = (id: string, href: string, { name, detail }: Label) => (
    <a href={href} aria-current={id === openId && 'page'}>
      <strong>{name}</strong> <small>{detail}</small>
    </a>
  );
  const groupRow = ({ node }: { node: GroupSummaryFragment }) =>
    link(node.id, groupLink(node.id), { name: node.displayName, detail: sizeLabel(node.memberCount) });

  return (
    <nav className="sidebar" aria-label="People and groups">
      <SearchBox label="Search people and groups" onSearch={setSearch} />
      <p>
        <a href="#changes">Recent changes</a>
        <a href="#deleted">Deleted groups</a>
      </p>
      {search && (
        <>
          <header>
            <h2>People</h2>
          </header>
          <PagedList
            label="People"
            query={people}
            list={people.data?.directoryUsers}
            empty={`No one matches “${search}”. Accents matter.`}
          >
            {({ node }) => link(node.id, personLink(node.id), personLabel(node))}
          </PagedList>
        </>
      )}
      {showsMine && (
        <>
          <header>
            <h2>My groups</h2>
          </header>
          <PagedList
            label="My groups"
            query={mine}
            list={mine.data?.directoryViewer?.ownedGroups}
            empty="You own no group."
          >
            {groupRow}
          </PagedList>
        </>
      )}
      <header>
        <h2>Groups</h2>
        {account.isAdministrator && (
          <DialogButton label="New group">{(close) => <CreateGroupForm onClose={close} />}</DialogButton>
        )}
      </header>
      <PagedList
        label="Groups"
        query={groups}
        list={groups.data?.groups}
        empty={search ? `No group matches “${search}”. Accents matter.` : 'There are no groups yet.'}
      >
        {groupRow}
      </PagedList>
    </nav>
  );
}
