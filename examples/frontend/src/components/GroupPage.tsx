import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { account } from '../account';
import { GroupDocument } from '../generated/graphql';
import { groupLink } from '../hooks/useRoute';
import { AddMembersForm } from './AddMembersForm';
import { DeleteGroupPrompt } from './DeleteGroupPrompt';
import { DialogButton } from './DialogButton';
import { Everyone } from './Everyone';
import { GroupFacts } from './GroupFacts';
import { History } from './History';
import { Members } from './Members';
import { QueryStatus } from './QueryStatus';

export function GroupPage({ id, tab }: { id: string; tab: string }) {
  const [notice, setNotice] = useState('');
  const query = useQuery(GroupDocument, { variables: { id } });
  const group = query.data?.group;
  if (!group || query.error) {
    const missing = (
      <>
        This group does not exist. Look in <a href="#deleted">Deleted groups</a>.
      </>
    );
    return <QueryStatus query={query} empty={missing} />;
  }

  const tabs = {
    Members: <Members group={group} onRemoved={(name) => setNotice(`Removed ${name}.`)} />,
    Everyone: <Everyone id={id} />,
    History: <History groupId={id} />,
  };
  return (
    <>
      <header>
        <hgroup>
          <h2>{group.displayName}</h2>
        </hgroup>
        {account.isAdministrator && (
          <>
            <DialogButton label="Delete group">
              {(close) => <DeleteGroupPrompt group={group} onClose={close} />}
            </DialogButton>
            <DialogButton label="Add group">
              {(close) => <AddMembersForm groupId={id} type="GROUP" onAdded={setNotice} onClose={close} />}
            </DialogButton>
          </>
        )}
        {group.viewerCanChangeMembers && (
          <DialogButton label="Add people" className="primary">
            {(close) => <AddMembersForm groupId={id} type="USER" onAdded={setNotice} onClose={close} />}
          </DialogButton>
        )}
      </header>
      <GroupFacts group={group} />
      <nav className="tabs" aria-label="This group">
        {Object.keys(tabs).map((name) => (
          <a key={name} href={groupLink(id, name)} aria-current={name === tab && 'page'}>
            {name}
          </a>
        ))}
      </nav>
      <p className="notice" role="status">
        {notice}
      </p>
      {tabs[tab as keyof typeof tabs]}
    </>
  );
}
