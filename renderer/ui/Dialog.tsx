import { type ReactNode, useEffect, useId, useRef, useState } from 'react';
import { wordedError } from './advice';
import { Button } from './Button';
import { Note } from './fields';

/** What `onSubmit` resolves with when it was only a step on the way. */
export const STAY_OPEN = Symbol('stay open');

interface DialogProps {
  title: string;
  wide?: boolean;
  /** The main button. The dialog closes when `onSubmit` resolves, and shows why if it rejects. */
  button: string;
  disabled?: boolean;
  onSubmit(): Promise<unknown>;
  onClose(): void;
  /** Above the buttons, always in view. */
  notes?: ReactNode;
  /** Further buttons. `run` shows their failures in the dialog. */
  extras?(run: (work: () => Promise<unknown>) => void): ReactNode;
  /** What is asked, which a screen reader reads out with the title. */
  about?: ReactNode;
  children?: ReactNode;
}

export function Dialog({
  title,
  wide,
  button,
  disabled,
  onSubmit,
  onClose,
  notes,
  extras,
  about,
  children,
}: DialogProps) {
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useId();
  const description = useId();
  const [problem, setProblem] = useState('');
  const [busy, setBusy] = useState(false);
  useEffect(() => {
    const opener = document.activeElement;
    dialog.current?.showModal();
    return () => void (opener instanceof HTMLElement && opener.focus());
  }, []);
  const run = (work: () => Promise<unknown>) => {
    setProblem('');
    setBusy(true);
    Promise.resolve()
      .then(work)
      .catch((error: unknown) => setProblem(wordedError(error)))
      .finally(() => setBusy(false));
  };
  return (
    <dialog
      ref={dialog}
      className={wide ? 'wide' : undefined}
      aria-labelledby={heading}
      aria-describedby={about ? description : undefined}
      onClose={onClose}
    >
      <form
        onSubmit={(event) => {
          event.preventDefault();
          run(() => onSubmit().then((result) => result === STAY_OPEN || onClose()));
        }}
      >
        <h2 id={heading}>{title}</h2>
        <div className="dialog-body">
          {about && (
            <div id={description} className="dialog-about">
              {about}
            </div>
          )}
          {children}
        </div>
        <div className="dialog-foot">
          {notes}
          <Note kind="problem">{problem}</Note>
          <div className="row">
            {extras?.(run)}
            <span className="grow" />
            <Button onClick={onClose}>Cancel</Button>
            <Button primary type="submit" disabled={disabled || busy}>
              {button}
            </Button>
          </div>
        </div>
      </form>
    </dialog>
  );
}
