import type { ChangeFragment } from '../generated/graphql';
import { SHOWN } from '../hooks/useChangeFeed';
import { groupLink } from '../hooks/useRoute';
import { changeLabel } from '../labels';
import { Identity } from './Identity';

export function RecentChanges({ changes, isFailing }: { changes: ChangeFragment[]; isFailing: boolean }) {
  const status =
    !isFailing && changes.length === 0 && 'Nothing has changed yet. Search for a person or a group.';
  return (
    <>
      <header>
        <hgroup>
          <h2>Recent changes</h2>
          <p>The latest {SHOWN} since you opened this page.</p>
        </hgroup>
      </header>
      <div className="card">
        {status && <p className="placeholder">{status}</p>}
        <ul aria-label="Recent changes">
          {changes.map((change, index) => (
            <li key={index}>
              <Identity
                name={change.group?.displayName ?? 'A deleted group'}
                detail={`${changeLabel(change)} · ${new Date(String(change.observedAt)).toLocaleTimeString()}`}
                href={change.group ? groupLink(change.groupId) : undefined}
              />
            </li>
          ))}
        </ul>
      </div>
    </>
  );
}
