import type { GroupSummaryFragment } from '../generated/graphql';
import { groupLink } from '../hooks/useRoute';
import { sizeLabel } from '../labels';

interface Props {
  label: string;
  groups: GroupSummaryFragment[];
  openGroupId: string | null;
}

export function GroupLinks({ label, groups, openGroupId }: Props) {
  return (
    <ul aria-label={label}>
      {groups.map(({ id, displayName, memberCount }) => (
        <li key={id}>
          <a href={groupLink(id)} aria-current={id === openGroupId && 'page'}>
            <strong>{displayName}</strong> <small>{sizeLabel(memberCount)}</small>
          </a>
        </li>
      ))}
    </ul>
  );
}
