import { useEffect, useState, type ReactNode } from 'react';
import { refresh } from '../client';
import { useRequest, type Failure } from '../hooks/useRequest';
import { Failures } from './Failures';

interface Props<Outcome> {
  action: string;
  /** Sends the write that was previewed or, without a preview, its dry run. */
  send: (preview?: Outcome) => Promise<Outcome>;
  /** If given, the dry run is repeated before the write, which goes ahead only if the two are the same. */
  isSame?: (shown: Outcome, latest: Outcome) => boolean;
  failuresIn: (outcome: Outcome, isPreview: boolean) => Failure[];
  children: (outcome: Outcome, isPreview: boolean) => ReactNode;
  onClose: () => void;
}

/** Shows what a write would do, sends it when asked, and then shows what it did. */
export function PreviewFirst<Outcome>(props: Props<Outcome>) {
  const { action, send, isSame, failuresIn, children, onClose } = props;
  const [hasChanged, setChanged] = useState(false);
  const [preview, setPreview] = useState<Outcome>();
  const [result, setResult] = useState<Outcome>();
  const { run, isBusy, failures } = useRequest();

  async function loadPreview() {
    setPreview(undefined);
    setResult(undefined);
    setChanged(false);
    const outcome = await send();
    const refusals = failuresIn(outcome, true);
    if (refusals.length === 0) setPreview(outcome);
    return refusals;
  }
  useEffect(() => void run(loadPreview), []);

  async function write() {
    if (isSame && preview) {
      const latest = await send();
      const refusals = failuresIn(latest, true);
      if (refusals.length > 0) return refusals;
      if (!isSame(preview, latest)) {
        setPreview(latest);
        return setChanged(true);
      }
    }
    // A write that fails may still have changed something.
    const outcome = await send(preview).finally(() => refresh());
    setResult(outcome);
    return failuresIn(outcome, false);
  }

  const shown = result ?? preview;
  const hasFailed = failures.length > 0;
  const isDone = result && !isBusy && !hasFailed;
  const previewStatus = hasChanged
    ? 'Something changed since the last preview, so nothing was written. This is the new preview.'
    : 'This is a preview. Nothing has changed yet.';
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        if (isDone) onClose();
        else void run(hasFailed ? loadPreview : write);
      }}
    >
      <p role="status">
        <strong>{isBusy ? 'Working…' : isDone ? 'Done.' : !hasFailed && previewStatus}</strong>
      </p>
      <Failures failures={failures} />
      {shown && children(shown, !result)}
      {/* The second button stays in place throughout, so that it keeps the focus. */}
      <footer>
        {!isDone && (
          <button type="button" disabled={isBusy && preview !== undefined} onClick={onClose}>
            {result ? 'Close' : 'Cancel'}
          </button>
        )}
        <button
          className={isDone || hasFailed ? 'primary' : 'danger'}
          aria-disabled={isBusy}
          formNoValidate={hasFailed}
        >
          {isDone ? 'Close' : hasFailed ? 'Preview again' : action}
        </button>
      </footer>
    </form>
  );
}
