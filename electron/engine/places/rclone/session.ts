import { formatDuration } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { TransientError } from '../../common/stream/retry';
import { Turns } from '../../common/stream/turns';
import { ChildAbort, CLOSED } from '../../common/stream/waiting';
import { Daemon, Gone, Said } from './daemon';
import { type Attempt, rcloneError } from './errors';
import { Feeder } from './feeder';
import { rcloneEnvironment, requireRclone } from './program';

const STALL_MS = 60_000;
/** A drive may think for long after an upload's last byte. */
const RCLONE_WAITS_LONGER = 2;
const NO_ANSWER = /timeout|dial tcp/;
/** rclone holds several parts of each in memory. */
const LARGE_UPLOADS = 2;

/** A run's use of rclone, for all its remotes and both its ends. */
export class Session {
  readonly stallMs: number;
  readonly feeder: Feeder;
  /** rclone holds a whole listing in memory, and its log does not say which listing left something out. */
  readonly listings = new Turns(1);
  readonly largeUploads = new Turns(LARGE_UPLOADS);
  #program: Promise<string> | undefined;
  #daemon: Daemon | undefined;
  #isClosed = false;

  static of(context: StepContext, configPassword: string | undefined): Session {
    return context.shared(`rclone ${configPassword ?? ''}`, () => new Session(context, configPassword));
  }

  private constructor(
    private readonly context: StepContext,
    private readonly configPassword: string | undefined,
  ) {
    this.stallMs = context.options.stallMs ?? STALL_MS;
    this.feeder = new Feeder(this.stallMs);
  }

  /** Turns what rclone says into Sluice's errors. One that has died is started again. */
  async use<T>(attempt: Attempt, work: (daemon: Daemon) => Promise<T>): Promise<T> {
    this.#program ??= requireRclone();
    const program = await this.#program;
    if (this.#isClosed) throw CLOSED;
    if (!this.#daemon || this.#daemon.hasEnded) this.#daemon = new Daemon(program, this.#environment());
    try {
      return await work(this.#daemon);
    } catch (error) {
      throw this.explained(error, attempt);
    }
  }

  /**
   * Gives up a silent server, which rclone would go on trying for many minutes. Work that `isLong`, such as a listing,
   * is given up only once rclone says that it gets no answer.
   */
  watched<T>(
    attempt: Attempt,
    { signal, isLong = false }: { signal: AbortSignal; isLong?: boolean },
    work: (daemon: Daemon, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return this.use(attempt, async (daemon) => {
      const limit = new ChildAbort(signal);
      let [trouble, isLate] = ['', false];
      const stopListening = daemon.log.listen(({ msg }) => {
        if (!msg.includes('low level retry')) return;
        trouble = msg.replace(/^.*low level retry \S+ \(error (.*)\)$/s, '$1');
        if (isLate && NO_ANSWER.test(trouble)) limit.abort(new Said(trouble));
      });
      const timer = setTimeout(() => {
        isLate = true;
        if (!isLong) limit.abort(trouble ? new Said(trouble) : this.stalled(attempt));
      }, this.stallMs);
      try {
        return await work(daemon, limit.signal);
      } catch (error) {
        throw limit.signal.aborted ? limit.signal.reason : error;
      } finally {
        clearTimeout(timer);
        stopListening();
        limit.detach();
      }
    });
  }

  explained(error: unknown, attempt: Attempt): unknown {
    if (this.context.signal.aborted) return this.context.signal.reason;
    if (error instanceof Gone)
      return new TransientError('connection-lost', `rclone could not ${attempt.doing}: ${error.message}.`);
    return error instanceof Said ? rcloneError(error.message, attempt) : error;
  }

  stalled({ doing }: Attempt): TransientError {
    return new TransientError(
      'stalled',
      `rclone could not ${doing}: nothing came for ${formatDuration(this.stallMs)}.`,
    );
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.feeder.close();
    await this.#daemon?.close();
  }

  #environment(): NodeJS.ProcessEnv {
    const { options, network } = this.context;
    const proxy = options.proxy ?? network.proxy();
    const value = /^\s*direct\s*$/i.test(proxy ?? '') ? '' : proxy;
    const names =
      options.proxy !== undefined || proxy ? ['HTTP_PROXY', 'HTTPS_PROXY', 'http_proxy', 'https_proxy'] : [];
    return {
      ...rcloneEnvironment(this.configPassword),
      ...Object.fromEntries(names.map((name) => [name, value])),
      RCLONE_TIMEOUT: `${this.stallMs * RCLONE_WAITS_LONGER}ms`,
    };
  }
}
