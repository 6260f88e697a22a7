import { useQuery } from '@apollo/client/react';
import { GroupNamesDocument, PeopleNamesDocument } from '../generated/graphql';
import { personLabel } from '../labels';

const MOST_IDS = 500;

/** Names people and groups. An id whose name cannot be had is shown as it is, never left out. */
export function Names({ ids }: { ids: string[] }) {
  const asked = ids.slice(0, MOST_IDS);
  const people = useQuery(PeopleNamesDocument, { variables: { ids: asked } }).data?.directoryUsersByIds;
  const others = asked.filter((_, index) => people?.[index] === null);
  const groups = useQuery(GroupNamesDocument, { variables: { ids: others }, skip: others.length === 0 }).data
    ?.groupsByIds;
  return ids
    .map((id, index) => {
      const person = people?.[index];
      return person ? personLabel(person).name : (groups?.[others.indexOf(id)]?.displayName ?? id);
    })
    .join(', ');
}
