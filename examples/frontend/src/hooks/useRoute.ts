// The open group or person lives in the URL, so links, reloads and the back button work.
import { useSyncExternalStore } from 'react';

function onHashChange(notify: () => void): () => void {
  addEventListener('hashchange', notify);
  return () => removeEventListener('hashchange', notify);
}

export const groupLink = (id: string): string => `#${new URLSearchParams({ group: id })}`;

export const personLink = (id: string): string => `#${new URLSearchParams({ person: id })}`;

export function useRoute(): { groupId: string | null; personId: string | null; isHome: boolean } {
  const route = new URLSearchParams(useSyncExternalStore(onHashChange, () => location.hash.slice(1)));
  return { groupId: route.get('group'), personId: route.get('person'), isHome: route.size === 0 };
}
