import { useRequest } from '../hooks/useRequest';
import { Failures } from './Failures';

interface Props {
  label: string;
  pageInfo?: { hasNextPage: boolean; endCursor: string | null };
  fetchMore: (options: { variables: { after: string | null } }) => Promise<unknown>;
}

export function LoadMore({ label, pageInfo, fetchMore }: Props) {
  const { run, isBusy, failures } = useRequest();
  if (!pageInfo?.hasNextPage) return null;

  const loadNextPage = async () => {
    await fetchMore({ variables: { after: pageInfo.endCursor } });
  };

  return (
    <div className="load-more">
      <Failures failures={failures} />
      {/* Not `disabled`, which would drop the keyboard's focus. */}
      <button aria-disabled={isBusy} onClick={() => run(loadNextPage)}>
        {isBusy ? 'Loading…' : label}
      </button>
    </div>
  );
}
