import type { Lease } from '../contracts';
import type { Account } from '../stream/budget';
import { Notifier } from '../stream/waiting';

/** Runs items side by side. The job's own reservation covers one; each further one needs its own from the budget. */
export class Lanes {
  #running = 0;
  readonly #reservations: Lease[] = [];
  readonly #freed = new Notifier();

  constructor(
    private readonly account: Account,
    private readonly bytesEach: number,
    private readonly most: number,
  ) {}

  get reserved(): number {
    return this.#reservations.length + 1;
  }

  /** Resolves once the work has started. The work must not reject. */
  async start(work: () => Promise<void>): Promise<void> {
    while (!this.#admit()) await this.#freed.wait();
    this.#running++;
    void work().finally(() => {
      this.#running--;
      this.#reservations.pop()?.release();
      this.#freed.notify();
    });
  }

  async drain(): Promise<void> {
    while (this.#running > 0) await this.#freed.wait();
  }

  #admit(): boolean {
    if (this.#running === 0) return true;
    const reservation = this.#running < this.most ? this.account.tryTake(this.bytesEach, true) : undefined;
    if (reservation) this.#reservations.push(reservation);
    return reservation !== undefined;
  }
}
