import { existsSync, type FSWatcher, watch } from 'node:fs';
import type { SourceOf } from '../../../../shared/places';
import type { StepContext } from '../contracts';
import { CLOSED, Notifier, onAbort } from '../stream/waiting';
import { isRunning } from './processes';

/** File events are lost on network disks and under load, so a timer stands behind them. */
const POLL_MS = 200;

type EndConditions = Pick<SourceOf<'follow'>, 'untilPid' | 'untilIdleMs' | 'untilFile'>;

/** Waits for something to happen in a folder, and knows when the waiting should end. */
export class Vigil {
  readonly #woken = new Notifier();
  readonly #timer: NodeJS.Timeout;
  readonly #stopListening: () => void;
  #watcher: FSWatcher | undefined;
  #activeAt: number | undefined;
  #closed = false;

  /** `onEvent` runs at every event and poll, also while nobody waits. */
  constructor(
    private readonly folder: string,
    private readonly conditions: EndConditions,
    private readonly context: StepContext,
    private readonly onEvent = () => {},
  ) {
    this.#timer = setInterval(() => this.#wake(), POLL_MS);
    this.#stopListening = onAbort(context.signal, () => queueMicrotask(() => this.close()));
    this.#watch();
  }

  /** Ask before reading, and stop only if that read finds nothing: then all that was written first is drained. */
  get shouldEnd(): boolean {
    const { untilPid, untilIdleMs, untilFile } = this.conditions;
    if (this.context.finishing.aborted || (untilPid !== undefined && !isRunning(untilPid))) return true;
    if (untilFile !== undefined && existsSync(untilFile)) return true;
    return (
      untilIdleMs !== undefined && this.#activeAt !== undefined && performance.now() - this.#activeAt >= untilIdleMs
    );
  }

  /** Starts the quiet time anew. It does not run before the first call. */
  noteActivity(): void {
    this.#activeAt = performance.now();
  }

  async wait(message: string): Promise<void> {
    if (!this.#closed) await this.#woken.wait().finally(this.context.waiting(message));
    this.context.signal.throwIfAborted();
    if (this.#closed) throw CLOSED;
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#timer);
    this.#stopListening();
    this.#watcher?.close();
    this.#woken.notify();
  }

  #wake(): void {
    this.#watch();
    this.onEvent();
    this.#woken.notify();
  }

  #watch(): void {
    try {
      this.#watcher ??= watch(this.folder, () => this.#wake()).on('error', () => {});
    } catch {
      // The folder may not exist yet, or the system may be out of watches. Polling covers both.
    }
  }
}
