import { createHash } from 'node:crypto';
import { SluiceError } from '../../../../../shared/errors';
import type { Span } from '../../../common/contracts';
import type { Reply } from '../../../common/net/reply';
import { totalLength } from '../../../common/stream/chunks';
import { TransientError } from '../../../common/stream/retry';
import { CLOSED, onAbort } from '../../../common/stream/waiting';
import type { Mirror } from './mirror';
import type { Pieces } from './wanted';

const LOOK_EVERY_MS = 100;

/** Ends a leg that may use only one server, when another would do better. */
export const GAVE_WAY = new SluiceError('stalled', 'It is too slow.');

export interface Router {
  readonly size: number;
  readonly pieces: Pieces | undefined;
  /**
   * Counts the new connection at once, since several may be picking in the same moment. Throws if there is no server
   * for this piece. `mayRevive`: one that has failed will do.
   */
  pick(piece: number, mayRevive: boolean): Promise<Mirror>;
  failed(mirror: Mirror, error: SluiceError, hadProgress?: boolean): void;
  /** Asked while a connection waits, which it has done for this long on this server. */
  shouldLeave(mirror: Mirror, waitedMs: number): boolean;
}

interface Visit {
  mirror: Mirror;
  abort: AbortController;
  waitedMs: number;
  reply?: Reply;
  /** Of the reply's next byte. */
  position: number;
  brought: boolean;
}

/** The bytes of one span, from whichever server will give them. With piece hashes, only verified bytes come out. */
export class Leg {
  /** Whose bytes `take` gave last. */
  giver: Mirror | undefined;
  #visit: Visit | undefined;
  #closed = false;
  /** The first byte that has not come out. */
  #next: number;
  /** The start of the piece that is not whole yet. */
  #held: Buffer[] = [];
  #heldBytes = 0;
  #mayRevive: boolean;
  readonly #pieces: Pieces | undefined;

  /** `alone`: no other connection is working. `only`: the one server that it may use. */
  constructor(
    private readonly router: Router,
    private readonly span: Span,
    private readonly alone: boolean,
    private readonly only?: Mirror,
  ) {
    this.#next = span.start;
    this.#pieces = router.pieces;
    this.#mayRevive = alone;
  }

  async open(signal: AbortSignal): Promise<void> {
    const stopListening = onAbort(signal, () => this.close());
    await this.#onSomeServer(async () => {}).finally(stopListening);
  }

  async take(): Promise<Buffer[] | undefined> {
    while (this.#next < this.span.end) {
      const chunks = await this.#onSomeServer((visit) => this.#read(visit));
      if (chunks.length > 0) return chunks;
    }
    return undefined;
  }

  close(): void {
    this.#closed = true;
    this.#leave();
  }

  get #pieceLength(): number {
    return this.#pieces?.length ?? 1;
  }

  get #piece(): number {
    return Math.floor(this.#next / this.#pieceLength);
  }

  /** What is still to be fetched, in whole pieces. */
  get #rest(): Span {
    const length = this.#pieceLength;
    return { start: this.#piece * length, end: Math.min(this.router.size, Math.ceil(this.span.end / length) * length) };
  }

  async #onSomeServer<T>(work: (visit: Visit) => Promise<T>): Promise<T> {
    for (;;) {
      const visit = this.#visit ?? (await this.#arrive());
      try {
        if (!visit.reply) await this.#ask(visit);
        return await work(visit);
      } catch (error) {
        const wasSentAway = visit.abort.signal.aborted;
        this.#leave();
        if (this.only && wasSentAway && !this.#closed) throw GAVE_WAY;
        if (this.#closed || this.only || !(error instanceof SluiceError)) throw error;
        if (!wasSentAway) this.router.failed(visit.mirror, error, visit.brought);
      }
    }
  }

  async #arrive(): Promise<Visit> {
    const mirror = this.only ?? (await this.router.pick(this.#piece, this.#mayRevive));
    if (this.only) mirror.connections++;
    this.#mayRevive = false;
    this.#visit = { mirror, abort: new AbortController(), waitedMs: 0, position: 0, brought: false };
    if (!this.#closed) return this.#visit;
    this.#leave();
    throw CLOSED;
  }

  #leave(): void {
    if (this.#visit) this.#visit.mirror.connections--;
    this.#visit?.abort.abort(CLOSED);
    this.#visit = undefined;
    this.#held = [];
    this.#heldBytes = 0;
  }

  async #ask(visit: Visit): Promise<void> {
    const { mirror, abort } = visit;
    const maySkip = this.alone || this.only !== undefined;
    const { reply, start } = await this.#timed(visit, mirror.ask(this.#rest, this.router.size, maySkip, abort.signal));
    Object.assign(visit, { reply, position: start });
  }

  /** Counts the wait against the server, and breaks it off if another would do better. */
  async #timed<T>(visit: Visit, waiting: Promise<T>): Promise<T> {
    let since = performance.now();
    const count = () => {
      const now = performance.now();
      // A look that comes much later than planned shows that this computer was busy, and not the server.
      const waited = Math.min(now - since, 2 * LOOK_EVERY_MS);
      visit.mirror.measure(0, waited);
      visit.waitedMs += waited;
      since = now;
    };
    const look = () => {
      count();
      if (this.router.shouldLeave(visit.mirror, visit.waitedMs)) visit.abort.abort(CLOSED);
    };
    const timer = setInterval(look, LOOK_EVERY_MS);
    try {
      const result = await waiting;
      count();
      return result;
    } finally {
      clearInterval(timer);
    }
  }

  async #read(visit: Visit): Promise<Buffer[]> {
    const { mirror } = visit;
    const arrived = await this.#timed(visit, (visit.reply as Reply).take());
    if (!arrived) {
      if (!visit.brought) throw new TransientError('bad-reply', `${mirror.place} sent less than was asked for.`);
      // Some servers give only so much at a time.
      Object.assign(visit, { reply: undefined, brought: false });
      return [];
    }
    mirror.measure(totalLength(arrived), 0);
    const out: Buffer[] = [];
    for (const chunk of arrived) {
      const { start, end } = this.#rest;
      const from = start + this.#heldBytes - visit.position;
      const wanted = this.#next < this.span.end ? chunk.subarray(from, Math.max(0, end - visit.position)) : undefined;
      visit.position += chunk.length;
      if (!wanted?.length) continue;
      visit.brought = true;
      if (this.#pass(wanted, out)) continue;
      mirror.badPieces.add(this.#piece);
      this.#leave();
      const problem = `Its file is different: piece ${this.#piece + 1} does not match its checksum.`;
      this.router.failed(mirror, new SluiceError('checksum-mismatch', problem));
      break;
    }
    this.giver = mirror;
    if (out.length > 0) mirror.failures = 0;
    // A server that trickles is never waited for long at a time.
    if (!this.#visit || !this.router.shouldLeave(mirror, visit.waitedMs)) return out;
    if (this.only) throw GAVE_WAY;
    this.#leave();
    return out;
  }

  /** Adds to `out` what may come out now. False at a bad piece. */
  #pass(bytes: Buffer, out: Buffer[]): boolean {
    const [pieces, { size }] = [this.#pieces, this.router];
    if (!pieces) {
      out.push(bytes);
      this.#next += bytes.length;
      return true;
    }
    for (let rest = bytes; rest.length > 0; ) {
      const start = this.#piece * pieces.length;
      const length = Math.min(pieces.length, size - start);
      const part = rest.subarray(0, length - this.#heldBytes);
      rest = rest.subarray(part.length);
      this.#held.push(part);
      this.#heldBytes += part.length;
      if (this.#heldBytes < length) break;
      const hash = createHash(pieces.algorithm);
      for (const each of this.#held) hash.update(each);
      if (hash.digest('hex') !== pieces.hashes[this.#piece]) return false;
      let skip = this.#next - start;
      for (const each of this.#held.splice(0)) {
        if (skip < each.length) out.push(each.subarray(Math.max(0, skip)));
        skip -= each.length;
      }
      this.#heldBytes = 0;
      this.#next = start + length;
    }
    return true;
  }
}
