import type { ComponentProps, ReactNode } from 'react';
import { isExpiredCursor } from '../client';
import type { MoreFragment } from '../generated/graphql';
import { useRequest } from '../hooks/useRequest';
import { Failures } from './Failures';
import { QueryStatus } from './QueryStatus';

interface Props<Edge> {
  label: string;
  className?: string;
  query: ComponentProps<typeof QueryStatus>['query'] & {
    fetchMore: (options: { variables: { after: string | null } }) => Promise<unknown>;
  };
  list: { edges: Edge[]; pageInfo: MoreFragment } | null | undefined;
  empty: string;
  /** The content of one row. */
  children: (edge: Edge) => ReactNode;
}

/** Says that a list is empty only when the gateway said so, and offers more while there is more. */
export function PagedList<Edge extends { node: { id: string } }>(props: Props<Edge>) {
  const { label, className, query, list, empty, children } = props;
  const { run, isBusy, failures } = useRequest();
  const hasMore = list?.pageInfo.hasNextPage;

  async function loadMore() {
    await query
      .fetchMore({ variables: { after: list?.pageInfo.endCursor ?? null } })
      .catch((error: unknown) => {
        if (!isExpiredCursor(error)) throw error;
        // The list has changed too much to go on, so it is read again from its start.
        return query.refetch();
      });
  }

  return (
    <div className={className}>
      <QueryStatus query={query} empty={list?.edges.length === 0 && !hasMore && empty} />
      <ul aria-label={label}>
        {list?.edges.map((edge) => (
          <li key={edge.node.id}>{children(edge)}</li>
        ))}
      </ul>
      {hasMore && (
        <div className="load-more">
          <Failures failures={failures} />
          {/* Not `disabled`, which would drop the keyboard's focus. */}
          <button type="button" aria-disabled={isBusy} onClick={() => run(loadMore)}>
            {isBusy ? 'Loading…' : `More ${label.toLowerCase()}`}
          </button>
        </div>
      )}
    </div>
  );
}
