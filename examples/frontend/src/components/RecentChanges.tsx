import type { ChangeFragment } from '../generated/graphql';
import { groupLink } from '../hooks/useRoute';
import { Identity } from './Identity';

function describe({ kind, member }: ChangeFragment): string {
  const name = member?.display ?? 'A member';
  const phrases = {
    GROUP_CREATED: 'Created',
    GROUP_UPDATED: 'Updated',
    GROUP_DELETED: 'Deleted',
    MEMBER_ADDED: `${name} joined`,
    MEMBER_REMOVED: `${name} left`,
  };
  return phrases[kind];
}

export function RecentChanges({ changes, isFailing }: { changes: ChangeFragment[]; isFailing: boolean }) {
  const status = isFailing
    ? 'Changes cannot be read just now.'
    : changes.length === 0 && 'Nothing has changed since you opened this page.';
  return (
    <>
      <header>
        <hgroup>
          <h2>Recent changes</h2>
          <p>Choose a group to see its members.</p>
        </hgroup>
      </header>
      <div className="scrolls card spaced">
        {status && <p className="placeholder">{status}</p>}
        <ul aria-label="Recent changes">
          {changes.map((change, index) => (
            <li key={index}>
              <Identity
                name={change.group?.displayName ?? 'A deleted group'}
                detail={`${describe(change)} · ${new Date(String(change.observedAt)).toLocaleTimeString()}`}
                href={change.group ? groupLink(change.groupId) : undefined}
              />
            </li>
          ))}
        </ul>
      </div>
    </>
  );
}
