import type { Lease, StepMemory } from '../contracts';

const LIMIT = 0;
const USED = 1;
const WANTED = 2;

export function sharedCounters(count: number): BigInt64Array {
  return new BigInt64Array(new SharedArrayBuffer(count * BigInt64Array.BYTES_PER_ELEMENT));
}

/** The one memory budget, in counters that every thread shares. */
export class Budget {
  constructor(readonly counters = sharedCounters(3)) {}

  get limit(): number {
    return Number(Atomics.load(this.counters, LIMIT));
  }

  set limit(bytes: number) {
    Atomics.store(this.counters, LIMIT, BigInt(bytes));
  }

  get used(): number {
    return Number(Atomics.load(this.counters, USED));
  }

  /** Room that the next queued job needs. Optional buffers leave it free, so that the job gets its turn. */
  get wanted(): number {
    return Number(Atomics.load(this.counters, WANTED));
  }

  set wanted(bytes: number) {
    Atomics.store(this.counters, WANTED, BigInt(bytes));
  }

  tryTake(bytes: number, optional: boolean): boolean {
    const room = Atomics.load(this.counters, LIMIT) - (optional ? Atomics.load(this.counters, WANTED) : 0n);
    for (;;) {
      const used = Atomics.load(this.counters, USED);
      const next = used + BigInt(bytes);
      if (next > room) return false;
      if (Atomics.compareExchange(this.counters, USED, used, next) === used) return true;
    }
  }

  add(bytes: number): void {
    Atomics.add(this.counters, USED, BigInt(bytes));
  }
}

function lease(release: () => void): Lease {
  let open = true;
  return {
    release() {
      if (open) release();
      open = false;
    },
  };
}

/** What one job has taken from the budget. The count is shared, so that it can be given back when a worker dies. */
export class Account {
  constructor(
    readonly budget: Budget,
    readonly taken = sharedCounters(1),
  ) {}

  tryTake(bytes: number, optional: boolean): Lease | undefined {
    if (!this.budget.tryTake(bytes, optional)) return undefined;
    Atomics.add(this.taken, 0, BigInt(bytes));
    return lease(() => this.add(-bytes));
  }

  add(bytes: number): void {
    this.budget.add(bytes);
    Atomics.add(this.taken, 0, BigInt(bytes));
  }

  /** Gives back whatever is still taken. */
  close(): void {
    this.budget.add(-Number(Atomics.exchange(this.taken, 0, 0n)));
  }
}

/** One step's buffers. Those that it cannot do without draw on its reservation first, and on the budget beyond it. */
export class StepAllowance implements StepMemory {
  #needed = 0;
  #optional = 0;
  #overdraft = 0;
  #closed = false;

  constructor(
    private readonly account: Account,
    private readonly reserved: () => number,
  ) {}

  get budget(): number {
    return this.account.budget.limit;
  }

  get held(): number {
    return this.#needed + this.#optional;
  }

  hold(bytes: number): Lease {
    this.#need(bytes);
    return lease(() => this.#need(-bytes));
  }

  tryLease(bytes: number): Lease | undefined {
    const taken = this.#closed ? undefined : this.account.tryTake(bytes, true);
    if (!taken) return undefined;
    this.#optional += bytes;
    return lease(() => {
      this.#optional -= bytes;
      if (!this.#closed) taken.release();
    });
  }

  /** The account is about to be given back whole, so a late release must not count again. */
  close(): void {
    this.#closed = true;
  }

  #need(change: number): void {
    this.#needed += change;
    const overdraft = Math.max(0, this.#needed - this.reserved());
    if (overdraft !== this.#overdraft && !this.#closed) this.account.add(overdraft - this.#overdraft);
    this.#overdraft = overdraft;
  }
}
