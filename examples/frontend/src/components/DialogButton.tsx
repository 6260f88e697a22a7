// The app has one dialog, above all pages, so that a write's outcome stays on screen when its row goes away.
import {
  createContext,
  use,
  useEffect,
  useLayoutEffect,
  useRef,
  useState,
  type ReactNode,
  type SyntheticEvent,
} from 'react';

interface Dialog {
  /** The dialog's heading, and the button's name for screen readers. */
  title: string;
  children: (close: () => void) => ReactNode;
}

const OpenDialog = createContext<(dialog: Dialog) => void>(() => undefined);

/** What gets the focus when the dialog closes. */
let opener: HTMLElement | null = null;

/** A ref for a button. When it goes away, the next row's button takes its part, or else the page. */
function passFocusOn(button: HTMLButtonElement) {
  return () => {
    const row = button.closest('li');
    const neighbour = row?.nextElementSibling ?? row?.previousElementSibling;
    const heir = neighbour?.querySelector('button') ?? document.getElementById('page');
    if (opener === button) opener = heir;
    if (document.activeElement === button) heir?.focus();
  };
}

export function Dialogs({ children }: { children: ReactNode }) {
  const element = useRef<HTMLDialogElement>(null);
  const [dialog, setDialog] = useState<Dialog>();
  const close = () => setDialog(undefined);

  /** Like the Cancel button, it waits for a write that is on its way, whose outcome would go unseen. */
  function onEscape(event: SyntheticEvent) {
    if (event.cancelable && event.currentTarget.querySelector('footer :disabled')) event.preventDefault();
    else close();
  }

  // After rendering, so that the content is there to take the focus.
  useLayoutEffect(() => {
    if (dialog) return element.current?.showModal();
    element.current?.close();
    opener?.focus();
  }, [dialog]);

  useEffect(() => {
    addEventListener('hashchange', close);
    return () => removeEventListener('hashchange', close);
  }, []);

  return (
    <OpenDialog value={setDialog}>
      {children}
      <dialog ref={element} aria-label={dialog?.title} onCancel={onEscape}>
        {dialog && <h2>{dialog.title}</h2>}
        {dialog?.children(close)}
      </dialog>
    </OpenDialog>
  );
}

type Props = Pick<Dialog, 'children'> & { label: string; title?: string; className?: string };

export function DialogButton({ label, title = label, className, children }: Props) {
  const open = use(OpenDialog);
  return (
    <button
      ref={passFocusOn}
      className={className}
      aria-label={title}
      onClick={(event) => {
        opener = event.currentTarget;
        open({ title, children });
      }}
    >
      {label}
    </button>
  );
}
