import { networkInterfaces } from 'node:os';
import { type ErrorCode, SluiceError } from '../../../../shared/errors';
import { JOB_OPTIONS } from '../../../../shared/job/options';
import { formatDuration } from '../../../../shared/units';
import { isLoopback } from '../../../../shared/urls';
import type { StepContext } from '../contracts';
import { sleep } from './waiting';

const DEFAULT_RETRIES = JOB_OPTIONS.retries.default;
/** A server that has never answered is more often a typing mistake than an outage. */
const RETRIES_BEFORE_FIRST_CONTACT = 2;
const FIRST_DELAY_MS = 250;
const MAX_DELAY_MS = 15_000;
const OFFLINE_POLL_MS = 2000;
const MAX_RETRY_AFTER_MS = 3_600_000;

/** A failure that may pass by itself. */
export class TransientError extends SluiceError {
  constructor(
    code: ErrorCode,
    message: string,
    readonly retryAfterMs?: number,
  ) {
    super(code, message);
  }
}

/** What was sent cannot be continued, but the item may succeed if it is loaded again and sent from zero. */
export class StartOver extends SluiceError {}

/** The item must be loaded again, but what was sent of it is still good. */
export class Replay extends StartOver {}

/** The source does not give this item any more, or not for a long while. An earlier result may stand for it. */
export class Withheld extends SluiceError {}

function hasNetwork(): boolean {
  return Object.values(networkInterfaces()).some((addresses) =>
    addresses?.some(({ internal, address }) => !internal && !address.startsWith('fe80')),
  );
}

interface Contact {
  /** How often anything in the run has made progress with this server. */
  successes: number;
  close(): void;
}

/** The one retry policy. An instance counts the failures in a row of one line of work with one server. */
export class Retry {
  #failures = 0;
  #successesSeen = 0;
  readonly #contact: Contact;

  constructor(
    private readonly context: StepContext,
    private readonly server: string,
    private readonly signal = context.signal,
  ) {
    this.#contact = context.shared(`contact ${server}`, () => ({ successes: 0, close() {} }));
  }

  progress(): void {
    this.#failures = 0;
    this.#contact.successes++;
  }

  /** Waits until the next try is due. Throws the error if there is to be none. */
  async after(error: unknown): Promise<void> {
    this.signal.throwIfAborted();
    if (!(error instanceof TransientError)) throw error;
    const reached = this.#contact.successes > 0;
    const noRoute = error.code === 'offline' || error.code === 'host-not-found';
    // With the cable out, a connection often just goes silent.
    const unplugged = !isLoopback(this.server) && !hasNetwork();
    if (unplugged || (noRoute && reached)) return this.#wait(OFFLINE_POLL_MS, 'Waiting for the network to come back.');

    // A server that is busy with this job's other files will have room once they are through.
    if (error.code === 'server-busy' && this.#contact.successes > this.#successesSeen) this.#failures = 0;
    this.#successesSeen = this.#contact.successes;
    const neverAnswered = !reached && (noRoute || error.code === 'connection-refused');
    const allowed = this.context.options.retries ?? (neverAnswered ? RETRIES_BEFORE_FIRST_CONTACT : DEFAULT_RETRIES);
    if (this.#failures >= allowed) throw error;
    const backoff = Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** this.#failures++) * (0.8 + Math.random() * 0.4);
    const delay = Math.max(backoff, error.retryAfterMs ?? 0);
    if (delay > MAX_RETRY_AFTER_MS) {
      throw new SluiceError(error.code, `${error.message} It asks to wait ${formatDuration(delay)}; retry then.`);
    }
    const message = `${error.message} Trying again in ${formatDuration(delay)}.`;
    if (!neverAnswered) this.context.log(message, 'warning');
    await this.#wait(delay, message);
  }

  async run<T>(attempt: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        const result = await attempt();
        this.progress();
        return result;
      } catch (error) {
        await this.after(error);
      }
    }
  }

  async #wait(milliseconds: number, message: string): Promise<void> {
    await sleep(milliseconds, this.signal).finally(this.context.waiting(message));
  }
}
