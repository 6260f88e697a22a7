import { useId, useLayoutEffect, useRef, useState, type ReactNode } from 'react';

interface Props {
  label: string;
  /** Says more than the label, for screen readers and as the dialog's heading. */
  title?: string;
  className?: string;
  children: (close: () => void) => ReactNode;
}

/** A button and the modal dialog that it opens. The browser traps focus, and gives it back on closing. */
export function DialogButton({ label, title = label, className, children }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const [isOpen, setOpen] = useState(false);
  const close = () => setOpen(false);

  // After rendering, so that the content is there to take the focus.
  useLayoutEffect(() => {
    if (isOpen) dialog.current?.showModal();
    else dialog.current?.close();
  }, [isOpen]);

  return (
    <>
      <button className={className} aria-label={title} onClick={() => setOpen(true)}>
        {label}
      </button>
      <dialog ref={dialog} aria-labelledby={titleId} onCancel={close}>
        {isOpen && <h2 id={titleId}>{title}</h2>}
        {isOpen && children(close)}
      </dialog>
    </>
  );
}
