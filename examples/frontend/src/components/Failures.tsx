import type { Failure } from '../hooks/useRequest';

export function Failures({ failures, onRetry }: { failures: Failure[]; onRetry?: () => void }) {
  if (failures.length === 0) return null;
  return (
    <div className="failures" role="alert">
      {failures.map(({ message }, index) => (
        <p key={index}>{message}</p>
      ))}
      {onRetry && <button onClick={onRetry}>Try again</button>}
    </div>
  );
}
