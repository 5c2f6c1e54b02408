import { sharedCounters } from './budget';
import { sleep } from './waiting';

const RATE = 0;
const GENERATION = 1;
const FREE_AT = { down: 2, up: 3 };
const BURST_NS = 50_000_000n;
/** How soon a waiting job notices a changed limit. */
const RECHECK_MS = 100;

export type Direction = keyof typeof FREE_AT;

/** A limit on bytes a second in each direction, shared between threads. Each taker books the next free stretch of time. */
export class RateLimiter {
  constructor(readonly counters = sharedCounters(4)) {}

  /** 0: no limit. */
  get rate(): number {
    return Number(Atomics.load(this.counters, RATE));
  }

  set rate(bytesPerSecond: number) {
    if (bytesPerSecond === this.rate) return;
    Atomics.store(this.counters, RATE, BigInt(bytesPerSecond));
    for (const slot of Object.values(FREE_AT)) Atomics.store(this.counters, slot, 0n);
    Atomics.add(this.counters, GENERATION, 1n);
  }

  async take(bytes: number, direction: Direction, signal: AbortSignal): Promise<void> {
    while (this.rate > 0) {
      const generation = Atomics.load(this.counters, GENERATION);
      const due = this.#book(bytes, FREE_AT[direction]);
      while (Atomics.load(this.counters, GENERATION) === generation) {
        const left = Number(due - process.hrtime.bigint()) / 1e6;
        if (left < 1) return;
        await sleep(Math.min(left, RECHECK_MS), signal);
      }
    }
  }

  #book(bytes: number, slot: number): bigint {
    const cost = BigInt(Math.ceil((bytes * 1e9) / (this.rate || Number.POSITIVE_INFINITY)));
    for (;;) {
      const freeAt = Atomics.load(this.counters, slot);
      const earliest = process.hrtime.bigint() - BURST_NS;
      const due = (freeAt > earliest ? freeAt : earliest) + cost;
      if (Atomics.compareExchange(this.counters, slot, freeAt, due) === freeAt) return due;
    }
  }
}
