import { useOpenGroupId } from '../hooks/useOpenGroupId';
import { GroupBrowser } from './GroupBrowser';
import { GroupPage } from './GroupPage';

export function App() {
  const groupId = useOpenGroupId();
  return (
    <div className="app">
      <GroupBrowser openGroupId={groupId} />
      <main>
        {groupId ? (
          <GroupPage key={groupId} id={groupId} />
        ) : (
          <p className="placeholder">Choose a group to see its members.</p>
        )}
      </main>
    </div>
  );
}
