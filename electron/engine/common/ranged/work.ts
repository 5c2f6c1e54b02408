import { KiB } from '../../../../shared/units';
import type { Span } from '../contracts';
import type { Connection } from './connection';

/** A smaller piece is over before a new request for it is answered. */
export const SMALLEST_SHARE = 256 * KiB;

/** How far ahead of an in-order consumer the connections may work. */
export interface ReadAhead {
  blockBytes: number;
  /** The first byte that the consumer has not taken. */
  position(): number;
  /** The consumer is waiting for bytes. */
  isStarved(): boolean;
}

/** Shares out the spans that are still to be fetched. */
export class Work {
  readonly #pending: Span[];

  constructor(
    spans: Span[],
    private readonly connections: ReadonlySet<Connection>,
    private readonly readAhead?: ReadAhead,
  ) {
    this.#pending = spans.filter(({ start, end }) => end > start).map((span) => ({ ...span }));
  }

  get unclaimed(): boolean {
    return this.#pending.length > 0;
  }

  get remaining(): number {
    const claimed = [...this.connections].reduce((sum, connection) => sum + connection.remaining, 0);
    return this.#pending.reduce((sum, { start, end }) => sum + end - start, claimed);
  }

  /** Where the stretch of unclaimed bytes that starts at this offset ends. */
  reach(offset: number): number {
    return this.#pending.find(({ start }) => start === offset)?.end ?? offset;
  }

  giveBack(connection: Connection): void {
    const { claim } = connection;
    connection.claim = undefined;
    if (!claim || claim.end <= claim.start) return;
    const next = this.#pending.find(({ start }) => start === claim.end);
    if (next) next.start = claim.start;
    else this.#pending.push({ ...claim });
    this.#pending.sort((a, b) => a.start - b.start);
  }

  /** Unclaimed bytes, by preference those that the connection's open reply is about to bring; else half of the slowest one's. */
  claim(connection: Connection): Span | undefined {
    const continuing = connection.reply && this.#pending.find(({ start }) => start === connection.position);
    const span = (this.readAhead ? undefined : continuing) ?? this.#pending[0];
    if (!span) return this.#shareOfSlowest();
    const { readAhead } = this;
    if (readAhead && span.start >= readAhead.position() + readAhead.blockBytes * this.connections.size)
      return undefined;
    const claim = {
      start: span.start,
      end: Math.min(span.end, span.start + (readAhead?.blockBytes ?? Number.POSITIVE_INFINITY)),
    };
    span.start = claim.end;
    if (span.start === span.end) this.#pending.splice(this.#pending.indexOf(span), 1);
    return claim;
  }

  #shareOfSlowest(): Span | undefined {
    const now = performance.now();
    const candidates = [...this.connections].filter(({ remaining }) => remaining >= 2 * SMALLEST_SHARE);
    const rates = new Map(candidates.map((connection) => [connection, connection.rate(now)]));
    // A connection with no reply yet is taken to be as fast as the best, or newcomers would only ever split each other.
    const best = Math.max(1, ...rates.values());
    const timeLeft = (connection: Connection) =>
      connection.remaining /
      (connection.firstAnsweredAt === undefined ? best : Math.max(best / 4, rates.get(connection) ?? 0));
    const victim = candidates.sort((a, b) => timeLeft(b) - timeLeft(a))[0]?.claim;
    if (!victim) return undefined;
    const share = { start: victim.end - Math.floor((victim.end - victim.start) / 2), end: victim.end };
    victim.end = share.start;
    return share;
  }
}
