import { useQuery } from '@apollo/client/react';
import { chainsUpFrom } from '../chains';
import { PersonGroupsDocument } from '../generated/graphql';
import { groupLink } from '../hooks/useRoute';
import { Identity } from './Identity';
import { PagedList } from './PagedList';

function describe(chain: { displayName: string }[] | undefined): string {
  if (!chain) return 'Through a group further down this list';
  return chain.length > 0
    ? `Through ${chain.map(({ displayName }) => displayName).join(' › ')}`
    : 'Direct member';
}

export function PersonGroups({ id }: { id: string }) {
  const query = useQuery(PersonGroupsDocument, { variables: { id } });
  const person = query.data?.directoryUser;
  const list = person?.transitiveGroups;
  const groups = list?.edges.map(({ node }) => node) ?? [];
  const chains = chainsUpFrom(person?.groups?.nodes.map((group) => group.id) ?? [], groups);
  const depthOf = (groupId: string) => chains.get(groupId)?.length ?? groups.length;
  groups.sort(
    (left, right) =>
      depthOf(left.id) - depthOf(right.id) || left.displayName.localeCompare(right.displayName),
  );
  return (
    <PagedList
      label="Memberships"
      className="card"
      query={query}
      list={list && { ...list, edges: groups.map((node) => ({ node })) }}
      empty="This person is in no group."
    >
      {({ node }) => (
        <Identity name={node.displayName} detail={describe(chains.get(node.id))} href={groupLink(node.id)} />
      )}
    </PagedList>
  );
}
