import type { Lease } from '../contracts';
import { Notifier, unlessAborted } from './waiting';

/** Lets only so many pieces of work run at once. */
export class Turns {
  readonly #freed = new Notifier();

  constructor(private free: number) {}

  async begin(signal: AbortSignal): Promise<Lease> {
    while (this.free === 0) await unlessAborted(this.#freed.wait(), signal);
    this.free--;
    let isHeld = true;
    return {
      release: () => {
        if (isHeld) this.free++;
        isHeld = false;
        this.#freed.notify();
      },
    };
  }

  async take<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const turn = await this.begin(signal);
    return work().finally(turn.release);
  }
}
