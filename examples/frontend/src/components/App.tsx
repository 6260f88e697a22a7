import { useChangeFeed } from '../hooks/useChangeFeed';
import { useRoute } from '../hooks/useRoute';
import { GroupBrowser } from './GroupBrowser';
import { GroupPage } from './GroupPage';
import { PersonPage } from './PersonPage';
import { RecentChanges } from './RecentChanges';

export function App() {
  const { groupId, personId, isHome } = useRoute();
  const feed = useChangeFeed();
  return (
    <div className={isHome ? 'app' : 'app has-page'}>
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
          <RecentChanges {...feed} />
        )}
      </main>
    </div>
  );
}
