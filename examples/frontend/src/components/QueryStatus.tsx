import type { ReactNode } from 'react';
import { Failures } from './Failures';

interface Props {
  query: { loading: boolean; error?: Error; data?: unknown; refetch: () => Promise<unknown> };
  /** What to say when the answer holds nothing. */
  empty?: ReactNode;
}

/** A query's loading, error and empty states. */
export function QueryStatus({ query: { loading, error, data, refetch }, empty }: Props) {
  // A retry that fails comes back through `error`.
  if (error) return <Failures failures={[error]} onRetry={() => refetch().catch(() => undefined)} />;
  const message = loading && !data ? 'Loading…' : empty;
  return message ? (
    <p className="placeholder" role="status">
      {message}
    </p>
  ) : null;
}
