import type { Span } from '../contracts';
import type { ChildAbort } from '../stream/waiting';
import type { RangeReply } from './origin';

/** Old speed fades with this half-life, so that a rate describes the last few seconds. */
export const RATE_HALF_LIFE_MS = 2000;

/** One line of requests to the server, and the span that it is working on. */
export class Connection {
  /** `start` moves up as bytes arrive. `end` moves down when another connection takes over the rest. */
  claim: Span | undefined;
  /** Set while a request waits for its reply. */
  asking: ChildAbort | undefined;
  reply: RangeReply | undefined;
  /** The offset of the next byte of `reply`. */
  position = 0;
  firstAnsweredAt: number | undefined;
  #unread: Buffer[] = [];
  #bytes = 0;
  #milliseconds = 0;
  #measuredAt = 0;

  get remaining(): number {
    return this.claim ? this.claim.end - this.claim.start : 0;
  }

  /** Bytes a millisecond. */
  rate(now: number): number {
    if (this.firstAnsweredAt === undefined) return 0;
    const elapsed = now - this.#measuredAt;
    const fade = 0.5 ** (elapsed / RATE_HALF_LIFE_MS);
    this.#measuredAt = now;
    this.#bytes *= fade;
    this.#milliseconds = (this.#milliseconds + elapsed) * fade;
    return this.#bytes / Math.max(1, this.#milliseconds);
  }

  use(reply: RangeReply, askedAt: number): void {
    this.hangUp();
    this.reply = reply;
    this.position = reply.start;
    if (this.firstAnsweredAt !== undefined) return;
    this.firstAnsweredAt = performance.now();
    this.#measuredAt = askedAt;
  }

  hangUp(): void {
    this.reply?.close();
    this.reply = undefined;
    this.#unread = [];
  }

  /** The next bytes of the claim, which moves past them; undefined when the reply has ended. May be empty while skipping. */
  async read(claim: Span): Promise<{ offset: number; chunks: Buffer[]; length: number } | undefined> {
    const arrived = this.#unread.length > 0 ? this.#unread.splice(0) : await this.reply?.take();
    if (!arrived) return undefined;
    const offset = claim.start;
    const chunks: Buffer[] = [];
    for (const chunk of arrived) {
      const used = Math.min(chunk.length, claim.end - this.position);
      const skipped = Math.min(used, Math.max(0, claim.start - this.position));
      if (used > skipped) chunks.push(chunk.subarray(skipped, used));
      if (used < chunk.length) this.#unread.push(chunk.subarray(used));
      this.position += used;
      this.#bytes += used;
    }
    claim.start = Math.max(claim.start, this.position);
    if (claim.start > offset) this.reply?.used?.({ start: offset, end: claim.start });
    return { offset, chunks, length: claim.start - offset };
  }
}
