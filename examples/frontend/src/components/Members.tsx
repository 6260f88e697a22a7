import { useQuery } from '@apollo/client/react';
import { useState } from 'react';
import { account } from '../account';
import { MembersDocument, type GroupMemberOrder } from '../generated/graphql';
import { memberLabel, timeLabel } from '../labels';
import { DialogButton } from './DialogButton';
import { Identity } from './Identity';
import { PagedList } from './PagedList';
import { RemoveMemberPrompt } from './RemoveMemberPrompt';
import { SearchBox } from './SearchBox';

interface Props {
  group: { id: string; displayName: string; viewerCanChangeMembers: boolean | null };
  onRemoved: (name: string) => void;
}

export function Members({ group, onRemoved }: Props) {
  const [search, setSearch] = useState('');
  const [orderBy, setOrderBy] = useState<GroupMemberOrder | ''>('');
  const query = useQuery(MembersDocument, {
    variables: { id: group.id, search: search || undefined, orderBy: orderBy || undefined },
  });
  return (
    <>
      <div className="toolbar">
        <SearchBox label="Search members" onSearch={setSearch} />
        <select
          aria-label="Order"
          value={orderBy}
          onChange={(event) => setOrderBy(event.target.value as GroupMemberOrder)}
        >
          <option value="">Unsorted</option>
          <option value="NAME_ASC">A to Z</option>
          <option value="NAME_DESC">Z to A</option>
        </select>
      </div>
      <PagedList
        label="Members"
        className="card"
        query={query}
        list={query.data?.group?.members}
        empty={search ? `No member matches “${search}”.` : 'No one is in this group yet.'}
      >
        {({ node, expiresAt }) => {
          const label = memberLabel(node);
          const canRemove = group.viewerCanChangeMembers && (node.type === 'USER' || account.isAdministrator);
          return (
            <>
              <Identity {...label}>{expiresAt && <mark>Ends {timeLabel(expiresAt)}</mark>}</Identity>
              {canRemove && (
                <DialogButton label="Remove" title={`Remove ${label.name}`} className="quiet">
                  {(close) => (
                    <RemoveMemberPrompt
                      group={group}
                      member={{ id: node.id, name: label.name }}
                      onRemoved={onRemoved}
                      onClose={close}
                    />
                  )}
                </DialogButton>
              )}
            </>
          );
        }}
      </PagedList>
    </>
  );
}
