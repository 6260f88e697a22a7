import { useQuery } from '@apollo/client/react';
import { GroupFactsDocument, type GroupSummaryFragment } from '../generated/graphql';
import { personLink } from '../hooks/useRoute';
import { personLabel, sizeLabel } from '../labels';
import { QueryStatus } from './QueryStatus';
import { Roles } from './Roles';

export function GroupFacts({ group }: { group: GroupSummaryFragment }) {
  const query = useQuery(GroupFactsDocument, { variables: { id: group.id } });
  const facts = query.data?.group;
  if (!facts?.memberRoles || query.error) return <QueryStatus query={query} />;

  const { owners, memberRoles, transitiveMembers } = facts;
  return (
    <dl>
      <dt>Size</dt>
      <dd>
        {sizeLabel(group.memberCount)} · People at any depth:{' '}
        {transitiveMembers?.totalCount?.toLocaleString('en') ?? 'unknown'}
      </dd>
      <dt>Owners</dt>
      <dd>
        {owners.length === 0 && 'None'}
        {owners.map(({ id, user }, index) => (
          <span key={id}>
            {index > 0 && ', '}
            {user ? <a href={personLink(id)}>{personLabel(user).name}</a> : `${id} (deleted)`}
          </span>
        ))}
      </dd>
      <dt>Roles</dt>
      <dd>{memberRoles.length > 0 ? <Roles grants={memberRoles} /> : 'None'}</dd>
    </dl>
  );
}
