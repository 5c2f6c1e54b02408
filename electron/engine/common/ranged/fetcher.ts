import { setMaxListeners } from 'node:events';
import { SluiceError } from '../../../../shared/errors';
import { JOB_OPTIONS } from '../../../../shared/job/options';
import { MiB } from '../../../../shared/units';
import type { Lease, Span, StepContext } from '../contracts';
import { WaitClock } from '../stream/link';
import { Retry, TransientError } from '../stream/retry';
import { ChildAbort, CLOSED, Notifier, onAbort, sleep } from '../stream/waiting';
import { Connection } from './connection';
import { Growth } from './growth';
import { OneTooMany, type RangeOrigin, type RangeReply } from './origin';
import { type ReadAhead, SMALLEST_SHARE, Work } from './work';

const MOST_CONNECTIONS = JOB_OPTIONS.connections.default;
/** What a reply queues, and as much again on its way to the sink. */
const CONNECTION_BYTES = 2 * MiB;
/** With less than this left for each, another connection is not worth opening. */
const LEAST_WORK = MiB;
const GROW_EVERY_MS = 20;
/** More connections help an in-order consumer only if it was found waiting at most of the last looks. */
const LOOKS_KEPT = 8;
const STARVED_LOOKS = 7;
/** Reading past this much is cheaper than asking again. */
const CHEAP_SKIP = MiB;
const ASKS_BEFORE_SKIPPING = 3;

export type Sink = (offset: number, chunks: Buffer[]) => Promise<void>;

/** Fetches spans over as many connections as help, and hands each piece to the sink as it arrives. */
export class Fetcher {
  readonly connections = new Set<Connection>();
  /** Tell it when an in-order consumer has moved on. */
  readonly changed = new Notifier();
  readonly #abort: ChildAbort;
  readonly #work: Work;
  readonly #growth = new Growth();
  readonly #heldBack = new WaitClock();
  /** Connections of the whole job, so that sixteen files do not open sixteen each. */
  readonly #job: { open: number; close(): void };
  readonly #end: number;
  #tick = { at: performance.now(), heldBack: 0 };
  #starvedLooks: boolean[] = [];
  /** A reply from further back than is needed. It may be all that a link that works once will give. */
  #spare: RangeReply | undefined;
  #rangesWork = false;
  #rangesIgnored = false;
  #latencyMs = 0;
  #notBefore = 0;

  constructor(
    private readonly origin: RangeOrigin,
    spans: Span[],
    private readonly sink: Sink,
    private readonly context: StepContext,
    signal: AbortSignal,
    private readonly readAhead?: ReadAhead,
  ) {
    this.#abort = new ChildAbort(signal);
    setMaxListeners(0, this.#abort.signal);
    this.#work = new Work(spans, this.connections, readAhead);
    this.#end = spans.at(-1)?.end ?? 0;
    this.#job = context.shared('ranged connections', () => ({ open: 0, close() {} }));
  }

  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  async run(): Promise<void> {
    const { signal } = this;
    onAbort(signal, () => {
      for (const connection of this.connections) connection.hangUp();
      this.changed.notify();
    });
    this.#spare = this.origin.takeOpenReply?.();
    this.#start(
      this.context.memory.hold(Math.min(CONNECTION_BYTES + (this.origin.heldBytes ?? 0), this.#work.remaining)),
    );
    const timer = setInterval(() => this.#grow(), GROW_EVERY_MS);
    while (this.connections.size > 0) await this.changed.wait();
    clearInterval(timer);
    this.#spare?.close();
    this.#abort.detach();
    signal.throwIfAborted();
  }

  stop(reason: unknown): void {
    this.#abort.abort(reason);
  }

  #start(lease: Lease): void {
    const connection = new Connection();
    this.connections.add(connection);
    this.#job.open++;
    void this.#serve(connection).finally(() => {
      lease.release();
      this.#job.open--;
    });
  }

  #grow(): void {
    const now = performance.now();
    const heldBack =
      this.#consumerIsFed() || (this.#heldBack.milliseconds - this.#tick.heldBack) / (now - this.#tick.at) > 0.9;
    this.#tick = { at: now, heldBack: this.#heldBack.milliseconds };
    if (this.origin.solo || this.#rangesIgnored || now < this.#notBefore || this.#abort.signal.aborted) return;
    const all = [...this.connections];
    const answered = all.map(({ firstAnsweredAt }) => firstAnsweredAt ?? Number.NaN);
    const rate = all.reduce((sum, connection) => sum + connection.rate(now), 0);
    const allAnsweredAt = answered.some(Number.isNaN) ? undefined : Math.max(...answered);
    const wanted = this.#growth.next({
      now,
      connections: all.length,
      rate,
      allAnsweredAt,
      latencyMs: this.#latencyMs,
      heldBack,
    });
    const room = (this.context.options.connections ?? MOST_CONNECTIONS) - this.#job.open;
    const most = this.origin.most?.() ?? Number.POSITIVE_INFINITY;
    const useful = Math.min(most, Math.floor(this.#work.remaining / LEAST_WORK)) - all.length;
    const { width = 1, heldBytes = 0 } = this.origin;
    const forIdleServers = Math.min(width, Math.floor(this.#work.remaining / (2 * SMALLEST_SHARE))) - all.length;
    for (let count = Math.min(Math.max(forIdleServers, Math.min(wanted, useful)), room); count > 0; count--) {
      const lease = this.context.memory.tryLease(CONNECTION_BYTES + heldBytes + (this.readAhead?.blockBytes ?? 0));
      if (lease) this.#start(lease);
    }
  }

  #consumerIsFed(): boolean {
    if (!this.readAhead) return false;
    this.#starvedLooks = [...this.#starvedLooks.slice(1 - LOOKS_KEPT), this.readAhead.isStarved()];
    return this.#starvedLooks.filter(Boolean).length < STARVED_LOOKS;
  }

  /** Takes span after span while it is of use, or until the server objects to this connection while others work. */
  async #serve(connection: Connection): Promise<void> {
    const { signal } = this.#abort;
    const retry = new Retry(this.context, this.origin.server, signal);
    try {
      while (await this.#claim(connection)) {
        const claim = connection.claim as Span;
        const before = claim.start;
        const failure = await this.#fetchClaim(connection, claim, retry);
        signal.throwIfAborted();
        if (!failure) continue;
        const { error } = failure;
        connection.hangUp();
        this.#work.giveBack(connection);
        this.changed.notify();
        if (error instanceof TransientError && error.retryAfterMs)
          this.#notBefore = performance.now() + error.retryAfterMs;
        if (!(error instanceof SluiceError) || error.code === 'source-changed') throw error;
        if ((claim.start === before || error instanceof OneTooMany) && this.connections.size > 1)
          return this.#growth.rest(performance.now());
        await retry.after(error);
      }
    } catch (error) {
      this.stop(error);
    } finally {
      // At once, so that of several that fail together the last one knows that it is the last.
      connection.hangUp();
      this.#work.giveBack(connection);
      this.connections.delete(connection);
      this.changed.notify();
    }
  }

  async #claim(connection: Connection): Promise<boolean> {
    connection.claim = undefined;
    if (!this.#rangesWork && connection.reply) {
      // Until a range has been seen to work, the open reply is worth more than a request that may never be answered.
      const rival = [...this.connections].find(({ asking, claim }) => asking && claim?.start === connection.position);
      rival?.asking?.abort(CLOSED);
      if (rival) this.#work.giveBack(rival);
    }
    for (;;) {
      this.#abort.signal.throwIfAborted();
      // In order, each connection costs a block of memory, so one that is not needed leaves. At once, or all would.
      if (this.readAhead && this.connections.size > Math.max(this.#growth.enough, this.origin.width ?? 1)) {
        this.connections.delete(connection);
        return false;
      }
      connection.claim = this.#work.claim(connection);
      if (connection.claim || !this.#work.unclaimed) return connection.claim !== undefined;
      await this.changed.wait();
    }
  }

  /** Returns the server's failure. The sink's is thrown, since no retry can help it. */
  async #fetchClaim(connection: Connection, claim: Span, retry: Retry): Promise<{ error: unknown } | undefined> {
    let startOfReply = -1;
    while (claim.start < claim.end) {
      let piece: Awaited<ReturnType<Connection['read']>>;
      try {
        const gap = claim.start - connection.position;
        if (!connection.reply || gap < 0 || (gap > 0 && startOfReply < 0 && !this.#rangesIgnored)) {
          await this.#ask(connection, claim);
          startOfReply = claim.start;
        }
        piece = await connection.read(claim);
        if (!piece && claim.start === startOfReply)
          throw new TransientError('bad-reply', `${this.origin.server} sent less than was asked for.`);
      } catch (error) {
        return { error };
      }
      if (!piece) connection.hangUp();
      else if (piece.length > 0) {
        retry.progress();
        const { offset, chunks, length } = piece;
        await this.#heldBack.during(this.context.pace(length).then(() => this.sink(offset, chunks)));
      }
    }
    return undefined;
  }

  async #ask(connection: Connection, claim: Span): Promise<void> {
    connection.hangUp();
    const askedAt = performance.now();
    const spare = this.#spare;
    const useSpare = (reply: RangeReply) => {
      this.#spare = undefined;
      connection.use(reply, askedAt);
    };
    if (spare && claim.start - spare.start <= CHEAP_SKIP) return useSpare(spare);
    try {
      connection.use(await this.#request(connection, claim), askedAt);
      this.#latencyMs = this.#latencyMs
        ? Math.min(this.#latencyMs, performance.now() - askedAt)
        : performance.now() - askedAt;
      this.#spare = undefined;
      spare?.close();
    } catch (error) {
      if (!spare || (error instanceof SluiceError && error.code === 'source-changed')) throw error;
      this.#rangesIgnored = true;
      useSpare(spare);
    }
  }

  async #request(connection: Connection, claim: Span): Promise<RangeReply> {
    const asking = new ChildAbort(this.#abort.signal);
    connection.asking = asking;
    try {
      const pause = this.#notBefore - performance.now();
      if (pause > 0) await sleep(pause, asking.signal);
      for (let asks = 1; ; asks++) {
        const alone = this.connections.size === 1;
        // Alone, one request serves every block that follows.
        const end = alone && this.readAhead ? Math.min(this.#end, this.#work.reach(claim.end)) : claim.end;
        const reply = await this.origin.fetch({ start: claim.start, end }, asking.signal, alone);
        const gap = claim.start - reply.start;
        const exact = gap === 0 || (gap > 0 && gap <= CHEAP_SKIP);
        const mustSkip = gap > 0 && alone && (this.#rangesIgnored || asks >= ASKS_BEFORE_SKIPPING);
        if (!asking.signal.aborted && (exact || mustSkip)) {
          this.#rangesWork ||= reply.start > 0;
          this.#rangesIgnored = reply.start === 0 && gap > 0;
          return reply;
        }
        reply.close();
        asking.signal.throwIfAborted();
        if (!alone || gap < 0)
          throw new TransientError(
            'bad-reply',
            `${this.origin.server} answered with a different range than was asked for.`,
          );
      }
    } finally {
      connection.asking = undefined;
      asking.detach();
    }
  }
}
