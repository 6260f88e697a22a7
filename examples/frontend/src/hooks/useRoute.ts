// The open group or person lives in the URL, so links, reloads and the back button work.
import { useSyncExternalStore } from 'react';

function onHashChange(notify: () => void): () => void {
  addEventListener('hashchange', notify);
  return () => removeEventListener('hashchange', notify);
}

export const groupLink = (id: string, tab?: string): string =>
  `#${new URLSearchParams({ group: id, ...(tab && { tab }) })}`;

export const personLink = (id: string): string => `#${new URLSearchParams({ person: id })}`;

export function useRoute(): URLSearchParams {
  return new URLSearchParams(useSyncExternalStore(onHashChange, () => location.hash.slice(1)));
}
