import { useEffect } from 'react';
import { account, accounts, switchAccount } from '../account';
import { useChangeFeed } from '../hooks/useChangeFeed';
import { useRoute } from '../hooks/useRoute';
import { DeletedGroups } from './DeletedGroups';
import { GroupPage } from './GroupPage';
import { PersonPage } from './PersonPage';
import { RecentChanges } from './RecentChanges';
import { Sidebar } from './Sidebar';

export function App() {
  const route = useRoute();
  const feed = useChangeFeed();
  const groupId = route.get('group');
  const personId = route.get('person');

  // As after loading a page, the keyboard goes on from its top.
  const [openPage] = [...route].map(String);
  useEffect(() => {
    if (openPage) document.getElementById('page')?.focus();
    document.getElementById('page')?.scrollTo(0, 0);
  }, [openPage]);

  function page() {
    if (groupId) return <GroupPage key={groupId} id={groupId} tab={route.get('tab') ?? 'Members'} />;
    if (personId) return <PersonPage key={personId} id={personId} />;
    return route.has('deleted') ? <DeletedGroups /> : <RecentChanges {...feed} />;
  }

  return (
    <>
      <header>
        <h1>Directory</h1>
        <select
          aria-label="Signed in as"
          value={account.label}
          onChange={(event) => switchAccount(event.target.value)}
        >
          {accounts.map(({ label }) => (
            <option key={label}>{label}</option>
          ))}
        </select>
      </header>
      <main className={openPage && 'has-page'}>
        <Sidebar openId={groupId ?? personId} />
        <div id="page" tabIndex={0}>
          <a className="back" href="#">
            ‹ Search
          </a>
          {feed.isFailing && (
            <p className="warning" role="status">
              Changes cannot be read just now, so this page may be out of date.
            </p>
          )}
          {page()}
        </div>
      </main>
    </>
  );
}
