// The open group lives in the URL, so links, reloads and the back button work.
import { useSyncExternalStore } from 'react';

function onHashChange(notify: () => void): () => void {
  addEventListener('hashchange', notify);
  return () => removeEventListener('hashchange', notify);
}

export const groupLink = (id: string): string => `#${new URLSearchParams({ group: id })}`;

export function useOpenGroupId(): string | null {
  return useSyncExternalStore(onHashChange, () => new URLSearchParams(location.hash.slice(1)).get('group'));
}
