import { RATE_HALF_LIFE_MS } from './connection';

/** Doubling the connections must raise the rate by this much to be worth doing again. */
const WORTHWHILE_GAIN = 1.25;
/** The rates of one or two connections are too uneven to judge by, and four do no harm. */
const JUDGED_FROM = 4;
const SHORTEST_TRIAL_MS = 40;
/** The rates of older connections lag, and a short trial beside them would always look like a gain. */
const LATER_TRIAL_MS = 2 * RATE_HALF_LIFE_MS;
const FIRST_REST_MS = 2000;
const LONGEST_REST_MS = 60_000;

export interface GrowthSample {
  now: number;
  connections: number;
  /** Each connection's rate since its first reply, added up. */
  rate: number;
  /** When the newest connection got its reply, or undefined while one still waits. */
  allAnsweredAt?: number;
  latencyMs: number;
  /** The reader's consumer or the speed limit is what holds it back. */
  heldBack: boolean;
}

/** Decides when to add connections: it doubles them while the total rate rises, and tries again after a rest. */
export class Growth {
  /** More connections than this were tried, and brought nothing. */
  enough = Number.POSITIVE_INFINITY;
  #before: { rate: number; connections: number } | undefined;
  #restUntil = 0;
  #restMs = FIRST_REST_MS;

  /** How many connections to add now. */
  next({ now, connections, rate, allAnsweredAt, latencyMs, heldBack }: GrowthSample): number {
    // TCP needs a few round trips to reach its speed.
    const trialMs = Math.max(this.#restUntil > 0 && this.#before ? LATER_TRIAL_MS : SHORTEST_TRIAL_MS, 3 * latencyMs);
    if (now < this.#restUntil || allAnsweredAt === undefined || now - allAnsweredAt < trialMs) return 0;
    if (connections >= JUDGED_FROM && this.#before && rate < this.#before.rate * WORTHWHILE_GAIN) {
      this.enough = Math.max(JUDGED_FROM, this.#before.connections);
      this.rest(now);
      return 0;
    }
    this.#before = heldBack ? undefined : { rate, connections };
    if (heldBack) return 0;
    this.enough = Number.POSITIVE_INFINITY;
    return connections;
  }

  /** More connections did not help, or the server objected to them. */
  rest(now: number): void {
    if (now < this.#restUntil) return;
    this.#before = undefined;
    this.#restUntil = now + this.#restMs;
    this.#restMs = Math.min(LONGEST_REST_MS, this.#restMs * 2);
  }
}
