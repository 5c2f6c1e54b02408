import type { Span } from '../../common/contracts';
import type { RangeReply } from '../../common/ranged/origin';
import { CLOSED, Notifier } from '../../common/stream/waiting';
import { type Session, WINDOW_BYTES } from './session';

/** A shorter reply is more likely the end of something than the server's limit. */
const LEAST_LIMIT = 4096;
const MOST_REQUESTS = 128;

interface Block {
  length: number;
  /** Shorter than `length` where the file ends. */
  bytes?: Buffer;
}

/** Reads a span of an open file, with a window's worth of requests ahead of its taker. It gives the session back when closed. */
export class Reading implements RangeReply {
  readonly start: number;
  readonly #blocks: Block[] = [];
  readonly #changed = new Notifier();
  #next: number;
  #end: number;
  #ahead = 0;
  #failure: unknown;
  #isClosed = false;

  constructor(
    private readonly session: Session,
    private readonly handle: Buffer,
    span: Span,
    private readonly word: (error: unknown) => Promise<unknown>,
  ) {
    this.start = this.#next = span.start;
    this.#end = span.end;
    this.#askAhead();
  }

  async take(): Promise<Buffer[] | undefined> {
    while (this.#blocks.length > 0 && !this.#blocks[0]?.bytes) {
      if (this.#failure) throw await this.word(this.#failure);
      await this.#changed.wait();
    }
    while (!this.#failure && this.#isWorthWaiting()) await this.#changed.wait();
    const chunks: Buffer[] = [];
    for (let [block] = this.#blocks; block?.bytes; [block] = this.#blocks) {
      this.#blocks.shift();
      this.#ahead -= block.length;
      if (block.bytes.length > 0) chunks.push(block.bytes);
      if (block.bytes.length < block.length) this.#end = this.#blocks.length = 0;
    }
    this.#askAhead();
    return chunks.length > 0 ? chunks : undefined;
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#fail(CLOSED);
    this.session.release(this.handle);
    this.session.load--;
  }

  /** From a near server, half a window at a time costs fewer writes and requests than each block as it comes. */
  #isWorthWaiting(): boolean {
    const missing = this.#blocks.findIndex(({ bytes }) => !bytes);
    return !this.session.isFar && missing >= 0 && missing < this.#blocks.length / 2;
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    this.#changed.notify();
  }

  #askAhead(): void {
    const share = WINDOW_BYTES / this.session.load;
    while (this.#next < this.#end && this.#ahead < share && this.#blocks.length < MOST_REQUESTS) {
      const block = { length: Math.min(this.session.readBytes, this.#end - this.#next) };
      this.#blocks.push(block);
      this.#fill(block, this.#next).catch((error: unknown) => this.#fail(error));
      this.#next += block.length;
      this.#ahead += block.length;
    }
  }

  /** A server may give less than was asked for anywhere. Only an empty reply is the end. */
  async #fill(block: Block, position: number): Promise<void> {
    const { session, handle } = this;
    const bytes = Buffer.allocUnsafeSlow(block.length);
    let filled = 0;
    while (filled < bytes.length) {
      if (this.#isClosed) return;
      const count = await session.ask<number>((sftp, done) =>
        sftp.read(handle, bytes, filled, bytes.length - filled, position + filled, done),
      );
      if (!count) break;
      if (filled >= LEAST_LIMIT) session.readBytes = Math.min(session.readBytes, filled);
      filled += count;
    }
    block.bytes = filled === bytes.length ? bytes : bytes.subarray(0, filled);
    this.#changed.notify();
  }
}
