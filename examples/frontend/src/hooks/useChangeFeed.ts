import { useEffect, useState } from 'react';
import { cache, dropMember, forgetGroupSearches } from '../cache';
import { client, isExpiredCursor, refresh } from '../client';
import { ChangesDocument, type ChangeFragment } from '../generated/graphql';

const POLL_MS = 2000;
export const SHOWN = 30;

/** Names and sizes update by themselves, because each change selects its group. */
function updateCache(changes: ChangeFragment[]): void {
  for (const { kind, groupId, member } of changes) {
    if (kind === 'MEMBER_REMOVED' && member) dropMember(groupId, member.id);
  }
  if (changes.some(({ kind }) => kind === 'GROUP_CREATED' || kind === 'GROUP_DELETED')) {
    forgetGroupSearches();
    refresh({ queries: ['DeletedGroups'] });
  }
  // Through nesting, a change to any group can alter these.
  refresh({ queries: ['GroupFacts', 'Everyone', 'PersonGroups', 'PersonRoles'] });
  refresh({
    queries: ['Group', 'History'],
    ids: changes.flatMap(({ groupId, member }) => (member ? [groupId, member.id] : [groupId])),
  });
  // Only the gateway knows where a new member goes in the open list.
  const joins = changes.filter(({ kind }) => kind === 'MEMBER_ADDED');
  refresh({ queries: ['Members'], ids: joins.map(({ groupId }) => groupId) });
}

/** The changes since the page was opened, newest first. */
export function useChangeFeed(): { changes: ChangeFragment[]; isFailing: boolean } {
  const [changes, setChanges] = useState<ChangeFragment[]>([]);
  const [isFailing, setFailing] = useState(false);

  useEffect(() => {
    let after: string | undefined;
    let timer: number | undefined;
    let isStopped = false;
    async function poll() {
      let hasMore = false;
      try {
        const { data } = await client.query({
          query: ChangesDocument,
          variables: { after },
          fetchPolicy: 'network-only',
        });
        const page = data?.groupChanges;
        if (isStopped || !page) return;
        cache.evict({ fieldName: 'groupChanges', broadcast: false });
        ({ cursor: after, hasMore } = page);
        if (page.nodes.length > 0) {
          updateCache(page.nodes);
          setChanges((earlier) => [...[...page.nodes].reverse(), ...earlier].slice(0, SHOWN));
        }
        setFailing(false);
      } catch (error) {
        const hasExpired = isExpiredCursor(error);
        if (hasExpired) after = undefined;
        if (hasExpired) refresh();
        setFailing(!hasExpired);
      }
      if (!isStopped) timer = setTimeout(poll, hasMore ? 0 : POLL_MS);
    }
    timer = setTimeout(poll);
    return () => {
      isStopped = true;
      clearTimeout(timer);
    };
  }, []);

  return { changes, isFailing };
}
