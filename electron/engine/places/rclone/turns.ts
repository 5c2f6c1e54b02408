import { Notifier, unlessAborted } from '../../common/stream/waiting';

/** Lets only so many pieces of work run at once. */
export class Turns {
  readonly #freed = new Notifier();

  constructor(private free: number) {}

  async take<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    while (this.free === 0) await unlessAborted(this.#freed.wait(), signal);
    this.free--;
    try {
      return await work();
    } finally {
      this.free++;
      this.#freed.notify();
    }
  }
}
