import type { Lease } from '../contracts';
import type { Account } from './budget';
import { Notifier } from './waiting';

const UNFINISHED_PER_LANE = 3;

/** Runs items side by side. The job's own reservation covers one; each further one needs its own from the budget. */
export class Lanes {
  #running = 0;
  #unfinished = 0;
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

  /**
   * Resolves once the work has started. The work must not reject. It may call `leaveLane` when what remains needs no
   * buffer and no connection, so that the next item need not wait for that.
   */
  async start(work: (leaveLane: () => void) => Promise<void>): Promise<void> {
    while (!this.#admit()) await this.#freed.wait();
    this.#running++;
    this.#unfinished++;
    let inLane = true;
    const leaveLane = () => {
      if (inLane) {
        this.#running--;
        this.#reservations.pop()?.release();
      }
      inLane = false;
      this.#freed.notify();
    };
    void work(leaveLane).finally(() => {
      this.#unfinished--;
      leaveLane();
    });
  }

  async drain(): Promise<void> {
    while (this.#unfinished > 0) await this.#freed.wait();
  }

  #admit(): boolean {
    if (this.#unfinished >= this.most * UNFINISHED_PER_LANE) return false;
    if (this.#running === 0) return true;
    const reservation = this.#running < this.most ? this.account.tryTake(this.bytesEach, true) : undefined;
    if (reservation) this.#reservations.push(reservation);
    return reservation !== undefined;
  }
}
