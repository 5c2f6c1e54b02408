import { SluiceError } from '../../../../../shared/errors';
import type { Span } from '../../../common/contracts';
import { OneTooMany, type RangeOrigin, type RangeReply } from '../../../common/ranged/origin';
import { TransientError } from '../../../common/stream/retry';
import { Leg, type Router } from './leg';
import { type Mirror, NoRanges } from './mirror';
import type { Pool } from './pool';
import type { Pieces } from './wanted';

const FAILURES_BEFORE_REST = 2;
/** It doubles each time, since some servers think for long. */
const FIRST_SILENCE_MS = 3000;
/** In bytes a millisecond. */
const SILENT_RATE = 1;
const REST_MS = 250;
const JUDGED_AFTER_MS = 750;
const SECOND_CHANCE_AFTER_MS = 5000;
/** A server that is this many times slower than the best is dropped. */
const TOO_SLOW = 5;
/** A connection moves to an idle server that is this many times faster. */
const WORTH_MOVING = 1.4;

/** A stretch of the file, and the server that gave it. */
export interface Share extends Span {
  mirror: Mirror;
}

const best = (mirrors: Mirror[], score: (mirror: Mirror) => number) =>
  mirrors.reduce<Mirror | undefined>((a, b) => (a && score(a) >= score(b) ? a : b), undefined);

/** What one more connection to it may bring. An unused server comes first, or it would never be measured; then an idle one. */
function promiseOf({ wasUsed, connections, rate }: Mirror): number {
  if (!wasUsed) return Number.MAX_SAFE_INTEGER;
  return connections === 0 ? Number.MAX_SAFE_INTEGER / 2 + rate : ((rate + 1) * connections) / (connections + 1) ** 1.5;
}

/** Several servers as one, for the ranged reader. It decides which of them each connection uses. */
export class Spread implements RangeOrigin, Router {
  readonly server: string;
  readonly shares: Share[] = [];
  pieces: Pieces | undefined;
  #current: Mirror | undefined;
  /** Pieces that no server had right at the first asking. */
  readonly #askedAgain = new Set<number>();

  constructor(
    private readonly pool: Pool,
    readonly size: number,
    private readonly options: {
      pieces?: Pieces;
      /** Stay with one server for as long as it works. */
      oneAtATime?: boolean;
      only?: Mirror;
      /** With `only`: the servers for whose sake it is given up if it is slow. */
      rivals?: Mirror[];
      onUse?(mirror: Mirror): void;
    },
  ) {
    this.pieces = options.pieces;
    this.server = (options.only ?? pool.with('working')[0] ?? pool.mirrors[0])?.link.site.url.host ?? '';
  }

  get heldBytes(): number {
    return this.pieces?.length ?? 0;
  }

  get width(): number {
    return this.options.only || this.options.oneAtATime ? 1 : this.#working.length;
  }

  get solo(): boolean {
    const { only } = this.options;
    return !(only ? [only] : this.#working).some(({ offer }) => offer?.hasRanges);
  }

  /** With those that have rested long enough. */
  get #working(): Mirror[] {
    const now = performance.now();
    for (const mirror of this.pool.with('resting')) if (now >= mirror.restsUntil) mirror.standing = 'working';
    return this.pool.with('working');
  }

  async fetch(span: Span, signal: AbortSignal, alone: boolean): Promise<RangeReply> {
    const leg = new Leg(this, span, alone, this.options.only);
    await leg.open(signal);
    let last: Share | undefined;
    return {
      start: span.start,
      take: () => leg.take(),
      close: () => leg.close(),
      used: ({ start, end }) => {
        const mirror = leg.giver;
        if (this.pieces || !mirror) return;
        if (last?.mirror === mirror && last.end === start) last.end = end;
        else {
          last = { start, end, mirror };
          this.shares.push(last);
          this.options.onUse?.(mirror);
        }
      },
    };
  }

  async pick(piece: number, mayRevive: boolean): Promise<Mirror> {
    const { pool } = this;
    const able = (mirrors: Mirror[]) => mirrors.filter(({ badPieces }) => !badPieces.has(piece));
    for (;;) {
      const working = able(this.#working);
      const kept = working.find((mirror) => mirror === this.#current) ?? working[0];
      const free = (this.options.oneAtATime && kept ? [kept] : working).filter(
        (mirror) => mirror.connections < mirror.mostConnections,
      );
      const resting = able(pool.with('resting'));
      const mirror =
        working.length > 0
          ? best(free, promiseOf)
          : (best(able(pool.with('spare')), ({ rate }) => rate) ??
            best(mayRevive ? resting : [], ({ failures }) => -failures));
      if (mirror) {
        mirror.standing = 'working';
        mirror.wasUsed = true;
        mirror.connections++;
        this.#current = mirror;
        return mirror;
      }
      if (working.length > 0) throw new OneTooMany('server-busy', 'The servers take no more connections.');
      const problem = best(resting, ({ failures }) => -failures)?.problem;
      if (problem) throw new OneTooMany(problem.code, problem.message, (problem as TransientError).retryAfterMs);
      if (await pool.hearMore()) continue;
      const left = pool.with('working', 'spare', 'resting');
      // The piece may have been damaged on the way.
      if (!this.#askedAgain.has(piece)) {
        this.#askedAgain.add(piece);
        for (const each of left) each.badPieces.delete(piece);
        continue;
      }
      for (const each of left) pool.condemn(each, `Its piece ${piece + 1} does not match its checksum.`);
      const failure = pool.failure();
      throw new SluiceError(failure.code, failure.message, failure);
    }
  }

  failed(mirror: Mirror, error: SluiceError, hadProgress = false): void {
    const { pool } = this;
    if (error.code === 'checksum-mismatch') pool.drop(mirror, 'spare', error);
    else if (error instanceof NoRanges) pool.drop(mirror, 'resting', error);
    // Its other connections work, so it objects only to this one.
    else if (mirror.connections > 0) {
      if (!hadProgress) mirror.mostConnections = mirror.connections;
    } else if (!(error instanceof TransientError)) pool.drop(mirror, 'out', error);
    else if (++mirror.failures >= FAILURES_BEFORE_REST || error.retryAfterMs || error.code === 'stalled') {
      pool.drop(mirror, 'resting', error);
      mirror.restsUntil = performance.now() + Math.max(error.retryAfterMs ?? 0, REST_MS * 2 ** mirror.failures);
    }
  }

  shouldLeave(mirror: Mirror, waitedMs: number): boolean {
    const { pool } = this;
    const { only, rivals = [], oneAtATime } = this.options;
    if (!only && mirror.standing !== 'working') return true;
    if (waitedMs < (mirror.silences > 0 ? FIRST_SILENCE_MS : JUDGED_AFTER_MS)) return false;
    const others = only ? rivals : pool.with('working').filter((other) => other !== mirror);
    const isFaster = (times: number) => (other: Mirror) => other.rate > times * mirror.rate;
    const isSilent = mirror.rate < SILENT_RATE;
    const isLongSilent = isSilent && waitedMs > FIRST_SILENCE_MS * 2 ** mirror.silences;
    if (only) return others.some(isFaster(TOO_SLOW)) || (isLongSilent && others.length > 0);
    if (oneAtATime && !isSilent) return false;
    // One that was never used has no rate, and is still better than silence.
    if (others.some((other) => isFaster(TOO_SLOW)(other) || (isSilent && other.waitedMs === 0))) {
      // A server that is slow to start, as one with a cold cache is, may still be the fastest.
      const mayReturn = isSilent && mirror.silences++ === 0;
      pool.dropAsSlow(mirror, mayReturn ? 'resting' : 'spare');
      if (mayReturn) Object.assign(mirror, { wasUsed: false, restsUntil: performance.now() + SECOND_CHANCE_AFTER_MS });
      return true;
    }
    if (isLongSilent && pool.with('spare', 'resting').length > 0) {
      mirror.silences++;
      mirror.failures = FAILURES_BEFORE_REST;
      pool.dropAsSlow(mirror, 'resting');
      return true;
    }
    // With fewer connections than servers, this is the only way to learn that an unused one is faster.
    return others.some((other) => other.connections === 0 && (!other.wasUsed || isFaster(WORTH_MOVING)(other)));
  }
}
