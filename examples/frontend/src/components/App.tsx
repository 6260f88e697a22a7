import { useRoute } from '../hooks/useRoute';
import { GroupBrowser } from './GroupBrowser';
import { GroupPage } from './GroupPage';
import { PersonPage } from './PersonPage';

export function App() {
  const { groupId, personId } = useRoute();
  return (
    <div className={groupId || personId ? 'app has-page' : 'app'}>
      <GroupBrowser openGroupId={groupId} />
      <main>
        <a className="back" href="#">
          ‹ All groups
        </a>
        {groupId ? (
          <GroupPage key={groupId} id={groupId} />
        ) : personId ? (
          <PersonPage key={personId} id={personId} />
        ) : (
          <p className="placeholder">Choose a group to see its members.</p>
        )}
      </main>
    </div>
  );
}
