import type { Bytes } from '../contracts';
import { Notifier, onAbort } from './waiting';

/** Adds up how long at least one of several parties was waiting, including a wait still under way. */
export class WaitClock {
  #total = 0;
  #waiters = 0;
  #since = 0;

  get milliseconds(): number {
    return this.#total + (this.#waiters > 0 ? performance.now() - this.#since : 0);
  }

  start(): void {
    if (this.#waiters++ === 0) this.#since = performance.now();
  }

  stop(): void {
    if (--this.#waiters === 0) this.#total += performance.now() - this.#since;
  }

  async during<T>(wait: Promise<T>): Promise<T> {
    this.start();
    try {
      return await wait;
    } finally {
      this.stop();
    }
  }
}

/** Counters for the place between two steps, over all items in flight. */
export class LinkMeter {
  bytes = 0;
  queued = 0;
  capacity = 0;
  /** The step before waited for room. */
  readonly blocked = new WaitClock();
  /** The step after waited for data. */
  readonly starved = new WaitClock();
}

/**
 * The bounded queue between two steps. It reads ahead by `capacity` plus one chunk, so that the two overlap.
 * Emits chunks as they are. Waits when full. Fails after the chunks that came before the error. Cancels at once.
 */
export async function* link(input: Bytes, meter: LinkMeter, capacity: number, signal: AbortSignal): Bytes {
  const queue: Buffer[] = [];
  const changed = new Notifier();
  let queued = 0;
  let open = true;
  let ending: { error?: unknown } | undefined;

  async function pump(): Promise<void> {
    for await (const chunk of input) {
      if (!open) return;
      if (chunk.length === 0) continue;
      queue.push(chunk);
      queued += chunk.length;
      meter.queued += chunk.length;
      meter.bytes += chunk.length;
      changed.notify();
      while (open && queued >= capacity) await meter.blocked.during(changed.wait());
      if (!open) return;
    }
  }

  const end = (how: { error?: unknown }) => {
    ending = how;
    changed.notify();
  };
  // The pump is never awaited: it may be stuck in a read that only closing the item ends.
  pump().then(
    () => end({}),
    (error: unknown) => end({ error }),
  );
  const stopListening = onAbort(signal, () => changed.notify());
  meter.capacity += capacity;
  try {
    for (;;) {
      signal.throwIfAborted();
      const chunk = queue.shift();
      if (chunk) {
        queued -= chunk.length;
        meter.queued -= chunk.length;
        changed.notify();
        yield chunk;
      } else if (!ending) await meter.starved.during(changed.wait());
      else if ('error' in ending) throw ending.error;
      else return;
    }
  } finally {
    open = false;
    meter.queued -= queued;
    meter.capacity -= capacity;
    stopListening();
    changed.notify();
  }
}
