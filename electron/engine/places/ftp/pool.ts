import { TransientError } from '../../common/stream/retry';
import { CLOSED, onAbort, sleep } from '../../common/stream/waiting';
import type { Door, Session } from './session';

/** For each end of a job. Shared hosts often allow no more from one address. */
const USUAL_CONNECTIONS = 8;
/** How long a server's refusal of one more connection is believed. */
const LIMIT_MS = 30_000;
/** A server counts a connection for a moment after it was closed. */
const QUIET_RETRIES_MS = [50, 200, 600];
const LOOK_EVERY_MS = 50;
/** How long a transfer that can go on later keeps an idle connection from others. */
export const PATIENCE_MS = 150;

interface Waiter {
  resolve(session: Session): void;
  reject(error: unknown): void;
}

interface Pause {
  /** From when it would rather give up its connection than keep others waiting. */
  yieldsAt: number;
  giveWay(): void;
}

/**
 * One account's connections, as many as the server allows. A transfer that waits for the rest of its job may be waiting
 * for work that needs a connection. So when all are held that way, one transfer ends early, and goes on later.
 */
export class Pool {
  readonly sides = new Set<string>();
  readonly #all = new Set<Session>();
  readonly #idle: Session[] = [];
  readonly #waiters: Waiter[] = [];
  readonly #pauses = new Set<Pause>();
  readonly #stopListening: () => void;
  #opening = 0;
  #limit = { count: Number.POSITIVE_INFINITY, until: 0 };
  #timer: NodeJS.Timeout | undefined;
  #closed: { reason: unknown } | undefined;

  constructor(readonly door: Door) {
    const { signal } = door.context;
    this.#stopListening = onAbort(signal, () => this.#end(signal.reason));
  }

  /** Whoever asks now must wait for another's work to end. */
  get isFull(): boolean {
    return this.#idle.length === 0 && this.#all.size + this.#waiters.length >= this.#most;
  }

  take(): Promise<Session> {
    return new Promise((resolve, reject) => {
      if (this.#closed) return reject(this.#closed.reason);
      this.#waiters.push({ resolve, reject });
      this.#serve();
    });
  }

  /** No reply may be due on it, unless it is closed. */
  give(session: Session): void {
    this.#idle.push(session);
    this.#serve();
  }

  async use<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const session = await this.take();
    try {
      return await work(session);
    } catch (error) {
      this.door.context.signal.throwIfAborted();
      throw error;
    } finally {
      this.give(session);
    }
  }

  /** Says that a transfer holds its connection idle, until the returned function is called. */
  pause(patienceMs: number, giveWay: () => void): () => void {
    const pause = { yieldsAt: performance.now() + patienceMs, giveWay };
    this.#pauses.add(pause);
    return () => this.#pauses.delete(pause);
  }

  close(): void {
    this.#stopListening();
    for (const { control } of this.#idle) control.send('QUIT');
    this.#end(CLOSED);
  }

  get #most(): number {
    const wanted = (this.door.context.options.connections ?? USUAL_CONNECTIONS) * this.sides.size;
    return performance.now() < this.#limit.until ? Math.min(wanted, this.#limit.count) : wanted;
  }

  #serve(): void {
    if (this.#closed) return;
    while (this.#waiters.length > 0 && this.#idle.length > 0) {
      const session = this.#idle.pop() as Session;
      if (session.control.isQuiet) this.#waiters.shift()?.resolve(session);
      else {
        session.control.close(CLOSED);
        this.#all.delete(session);
      }
    }
    const room = () => Math.min(this.#waiters.length, this.#most - this.#all.size, Math.max(1, this.#all.size));
    while (this.#opening < room()) void this.#open();
    if (this.#waiters.length > 0) this.#timer ??= setTimeout(() => this.#look(), LOOK_EVERY_MS);
  }

  #look(): void {
    this.#timer = undefined;
    if (this.#waiters.length > 0 && this.#opening === 0 && this.#pauses.size >= this.#all.size) {
      const pause = [...this.#pauses].find(({ yieldsAt }) => yieldsAt <= performance.now());
      if (pause && this.#pauses.delete(pause)) pause.giveWay();
    }
    this.#serve();
  }

  async #open(): Promise<void> {
    this.#opening++;
    try {
      const session = await this.#enter();
      if (this.#closed) session.control.close(CLOSED);
      this.#all.add(session);
      this.#idle.push(session);
    } catch (error) {
      const others = this.#all.size + this.#opening - 1;
      if (others > 0) this.#keepTo(others, error);
      else for (const waiter of this.#waiters.splice(0)) waiter.reject(error);
    } finally {
      this.#opening--;
      this.#serve();
    }
  }

  async #enter(): Promise<Session> {
    const { door } = this;
    for (const delay of QUIET_RETRIES_MS) {
      try {
        return await door.open();
      } catch (error) {
        if (!isBusy(error) || this.#all.size > 0 || this.#closed) throw error;
        await sleep(delay, door.context.signal);
      }
    }
    return door.open();
  }

  #keepTo(count: number, error: unknown): void {
    if (this.#limit.until === 0 && isBusy(error))
      this.door.context.log(`${error.message} Going on with those that are open.`);
    this.#limit = { count, until: performance.now() + LIMIT_MS };
  }

  #end(reason: unknown): void {
    this.#closed ??= { reason };
    clearTimeout(this.#timer);
    for (const waiter of this.#waiters.splice(0)) waiter.reject(reason);
    for (const { control } of this.#all) control.close(CLOSED);
  }
}

const isBusy = (error: unknown): error is TransientError =>
  error instanceof TransientError && error.code === 'server-busy';
