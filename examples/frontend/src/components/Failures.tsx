import type { Failure } from '../hooks/useRequest';
import { Names } from './Names';

export function Failures({ failures, onRetry }: { failures: Failure[]; onRetry?: () => void }) {
  if (failures.length === 0) return null;
  return (
    <div className="failures" role="alert">
      {failures.map(({ message, ids }, index) => (
        <p key={index}>
          {message} {ids && <Names ids={ids} />}
        </p>
      ))}
      {onRetry && (
        <button type="button" onClick={onRetry}>
          Try again
        </button>
      )}
    </div>
  );
}
