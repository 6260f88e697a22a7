import type { GrantFragment } from '../generated/graphql';

function reason({ source, group, path, locationId, isCertain }: GrantFragment): string {
  return [
    path.length > 0 ? `Through ${path.map(({ displayName }) => displayName).join(' › ')}` : 'Named in person',
    source === 'DELEGATION' && `as a delegate of ${group.displayName}`,
    locationId && `at location ${locationId}`,
    !isCertain && 'though the directory may not pass it on',
  ]
    .filter(Boolean)
    .join(', ');
}

export function Roles({ grants }: { grants: GrantFragment[] }) {
  return (
    <ul aria-label="Roles">
      {grants.map((grant, index) => (
        <li key={index}>
          <span>
            <strong>{grant.role || 'An unnamed role'}</strong> <small>{reason(grant)}</small>
          </span>
        </li>
      ))}
    </ul>
  );
}
