import { useQuery } from '@apollo/client/react';
import { chainsUpFrom } from '../chains';
import { PersonGroupsDocument } from '../generated/graphql';
import { groupLink } from '../hooks/useRoute';
import { personLabel } from '../labels';
import { Identity } from './Identity';
import { LoadMore } from './LoadMore';
import { QueryStatus } from './QueryStatus';

function describe(chain: { displayName: string }[] | undefined): string {
  if (!chain) return 'Through a group further down this list';
  return chain.length > 0
    ? `Through ${chain.map(({ displayName }) => displayName).join(' › ')}`
    : 'Direct member';
}

export function PersonPage({ id }: { id: string }) {
  const query = useQuery(PersonGroupsDocument, {
    variables: { id },
    fetchPolicy: 'network-only',
    nextFetchPolicy: 'cache-first',
  });
  const person = query.data?.directoryUser;
  if (!person) return <QueryStatus query={query} empty="This person does not exist." />;

  const { name, detail } = personLabel(person);
  const groups = person.transitiveGroups?.edges.map(({ node }) => node) ?? [];
  const chains = chainsUpFrom(person.groups?.nodes.map((group) => group.id) ?? [], groups);
  const depthOf = (groupId: string) => chains.get(groupId)?.length ?? groups.length;
  groups.sort(
    (left, right) =>
      depthOf(left.id) - depthOf(right.id) || left.displayName.localeCompare(right.displayName),
  );
  return (
    <>
      <header>
        <hgroup>
          <h2>{name}</h2>
          <p>{detail}</p>
        </hgroup>
      </header>
      <h3>Groups ({person.transitiveGroups?.totalCount})</h3>
      <div className="scrolls card">
        <QueryStatus query={query} empty={groups.length === 0 && 'This person is in no group.'} />
        <ul aria-label="Their groups">
          {groups.map((group) => (
            <li key={group.id}>
              <Identity
                name={group.displayName}
                detail={describe(chains.get(group.id))}
                href={groupLink(group.id)}
              />
            </li>
          ))}
        </ul>
        <LoadMore
          label="More of their groups"
          pageInfo={person.transitiveGroups?.pageInfo}
          fetchMore={query.fetchMore}
        />
      </div>
    </>
  );
}
