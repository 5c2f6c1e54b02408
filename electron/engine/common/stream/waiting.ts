import { setTimeout } from 'node:timers/promises';
import { SluiceError } from '../../../../shared/errors';

/** Rejects with the signal's own reason, which Node's timers would wrap. */
export async function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  await setTimeout(milliseconds, undefined, { signal }).catch(() => signal.throwIfAborted());
}

/** Calls the listener when the signal fires, or now if it has. Returns the function that stops listening. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener, { once: true });
  return () => signal.removeEventListener('abort', listener);
}

/** Stops waiting when the signal fires, for work that cannot itself be told to stop. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, () => reject(signal.reason));
    work.then(resolve, reject).finally(stopListening);
  });
}

/** A signal that fires with its parent or alone. `AbortSignal.any` leaks on a long-lived parent in Node 20. */
export class ChildAbort {
  readonly #controller = new AbortController();
  readonly signal = this.#controller.signal;
  /** Lets go of the parent without firing. */
  readonly detach: () => void;

  constructor(parent: AbortSignal) {
    this.detach = onAbort(parent, () => this.#controller.abort(parent.reason));
  }

  abort(reason: unknown): void {
    this.detach();
    this.#controller.abort(reason);
  }
}

/** Wakes everyone who waits for some shared state to change. Waiters then look at the state again. */
export class Notifier {
  #next: Promise<void> | undefined;
  #wake: (() => void) | undefined;

  wait(): Promise<void> {
    this.#next ??= new Promise((resolve) => {
      this.#wake = resolve;
    });
    return this.#next;
  }

  notify(): void {
    this.#wake?.();
    this.#next = this.#wake = undefined;
  }
}

/** The reason given to work that is no longer wanted. There is one, because making an error costs a stack trace. */
export const CLOSED = new SluiceError('interrupted', 'It was closed before its end.');
