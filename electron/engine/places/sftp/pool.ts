import { availableParallelism } from 'node:os';
import { MiB } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { CLOSED, Notifier, unlessAborted } from '../../common/stream/waiting';
import { connect } from './connect';
import type { Gate } from './gate';
import type { Session } from './session';

/** From this size, more connections gain more than their handshakes cost. */
export const LARGE_BYTES = 16 * MiB;
/** OpenSSH begins to drop connections when ten are signing in at once. */
const MOST_SESSIONS = 8;
/** To a near server the processor is the limit, and more connections than cores only cost. */
const NEAR_SESSIONS = Math.min(4, Math.max(2, availableParallelism()));
/** A server works through one connection's requests in turn, so while it syncs one small file the others wait. */
const SMALL_FILES = { sessions: 3, each: 4 };
/** How long a server that turned a connection away is not asked for another. It doubles. */
const FIRST_REST_MS = 4000;
const LONGEST_WAIT_MS = 4000;

/** One side's connections to a server. Only the first must succeed: without the others, work shares those that there are. */
export class Pool {
  #sessions: Session[] = [];
  #first: Promise<Session> | undefined;
  #opening = 0;
  #rest = { until: 0, milliseconds: FIRST_REST_MS };
  readonly #changed = new Notifier();

  constructor(
    private readonly gates: Gate[],
    private readonly context: StepContext,
  ) {}

  /** The least busy first. */
  get sessions(): Session[] {
    this.#sessions = this.#sessions.filter(({ failure }) => !failure).sort((a, b) => a.load - b.load);
    return this.#sessions;
  }

  /** How many connections a large file has a use for. */
  get width(): number {
    return this.#sessions.every(({ isFar }) => isFar) ? MOST_SESSIONS : NEAR_SESSIONS;
  }

  async any(): Promise<Session> {
    const [session] = this.sessions;
    if (session) {
      if (session.load >= SMALL_FILES.each) this.#growTo(SMALL_FILES.sessions);
      return session;
    }
    this.#first ??= this.#open().finally(() => {
      this.#first = undefined;
    });
    return this.#first;
  }

  /** Starts the connections for a large file all at once, since each takes a dozen round trips. */
  widen(): void {
    this.#growTo(this.width);
  }

  /** One with no open file if that can be had soon. The caller lowers its `load` again. */
  async claim(isLarge: boolean, signal: AbortSignal): Promise<Session> {
    let session = await unlessAborted(this.any(), signal);
    if (isLarge) {
      this.widen();
      let isLate = false;
      const timer = setTimeout(() => {
        isLate = true;
        this.#changed.notify();
      }, LONGEST_WAIT_MS).unref();
      while (!isLate && this.#opening > 0 && this.sessions[0]?.load !== 0)
        await unlessAborted(this.#changed.wait(), signal);
      clearTimeout(timer);
    }
    session = this.sessions[0] ?? session;
    session.load++;
    return session;
  }

  close(): void {
    for (const session of this.#sessions) session.close(CLOSED);
  }

  #growTo(wanted: number): void {
    if (performance.now() < this.#rest.until || this.gates.some(({ isSingleUse }) => isSingleUse)) return;
    const most = Math.min(wanted, MOST_SESSIONS, this.context.options.connections ?? MOST_SESSIONS);
    while (this.sessions.length + this.#opening < most) this.#open().catch(() => this.#startRest());
  }

  #startRest(): void {
    const [now, { until, milliseconds }] = [performance.now(), this.#rest];
    if (now >= until) this.#rest = { until: now + milliseconds, milliseconds: 2 * milliseconds };
  }

  async #open(): Promise<Session> {
    this.#opening++;
    try {
      const session = await connect(this.gates, this.context);
      this.#sessions.push(session);
      return session;
    } finally {
      this.#opening--;
      this.#changed.notify();
    }
  }
}
