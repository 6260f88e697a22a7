import { ApolloClient, CombinedGraphQLErrors, HttpLink } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { account } from './account';
import { cache } from './cache';

async function sha256(text: string): Promise<string> {
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text));
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

export const client = new ApolloClient({
  link: new PersistedQueryLink({ sha256 }).concat(
    new HttpLink({
      uri: import.meta.env.VITE_GATEWAY_URL,
      headers: { authorization: `Bearer ${account.token}` },
    }),
  ),
  cache,
  // Others change the directory too, so each opening of a page reads it anew.
  defaultOptions: { watchQuery: { fetchPolicy: 'network-only', nextFetchPolicy: 'cache-first' } },
});

/** Reads again what is on screen: all of it, or the named queries, about any of `ids`. Each shows its own failure. */
export function refresh(only?: { queries: string[]; ids?: string[] }): void {
  client
    .refetchQueries({
      include: 'active',
      onQueryUpdated: ({ queryName = '', variables }) =>
        !only ||
        (only.queries.includes(queryName) &&
          (only.ids?.some((id) => Object.values(variables).includes(id)) ?? true)),
    })
    .catch(() => undefined);
}

export function isExpiredCursor(error: unknown): boolean {
  return CombinedGraphQLErrors.is(error) && error.errors[0]?.extensions?.code === 'CURSOR_EXPIRED';
}
