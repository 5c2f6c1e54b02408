import { setImmediate } from 'node:timers/promises';
import type { Bytes } from '../contracts';
import { totalLength } from '../stream/chunks';
import { Notifier } from '../stream/waiting';

/** The socket is paused once this much waits to be taken. It is also the size of a fast download's writes. */
const QUEUE_BYTES = 1024 * 1024;
const TEXT_LIMIT = 100 * 1024;

export type HeaderMap = Record<string, string | string[] | undefined>;

export interface FlowControl {
  pause(): void;
  resume(): void;
  abort(): void;
}

/** An HTTP reply whose body is still arriving. Chunks are handed on as the socket gave them, never copied together. */
export class Reply implements Bytes {
  trailers: HeaderMap = {};
  #chunks: Buffer[] = [];
  #queued = 0;
  #ending: { error?: unknown } | undefined;
  readonly #changed = new Notifier();

  constructor(
    readonly status: number,
    readonly headers: HeaderMap,
    private readonly flow: FlowControl,
  ) {}

  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** The whole body has arrived. */
  get complete(): boolean {
    return this.#ending !== undefined && !('error' in this.#ending);
  }

  /** The body, left in place, if all of it has arrived. Call it before any has been taken. */
  wholeBody(): Buffer | undefined {
    if (!this.complete) return undefined;
    return this.#chunks.length === 1 ? this.#chunks[0] : Buffer.concat(this.#chunks);
  }

  /** The first value, where a header was sent twice. */
  header(name: string): string | undefined {
    const value = this.headers[name];
    return Array.isArray(value) ? value[0] : value;
  }

  /** All that has arrived since the last call; undefined at a clean end. An error comes after the bytes before it. */
  async take(): Promise<Buffer[] | undefined> {
    while (this.#chunks.length === 0) {
      if (this.#ending && 'error' in this.#ending) throw this.#ending.error;
      if (this.#ending) return undefined;
      await this.#changed.wait();
      // TLS hands over 16 KiB at a time. What the same read brought comes along, or each piece would pay for a write.
      if (!this.#ending) await setImmediate();
    }
    const chunks = this.#chunks.splice(0);
    this.#queued = 0;
    if (!this.#ending) this.flow.resume();
    return chunks;
  }

  /** The first bytes, left in place. Fewer if the body is shorter or broke off. */
  async peek(length: number): Promise<Buffer> {
    while (this.#queued < Math.min(length, QUEUE_BYTES) && !this.#ending) await this.#changed.wait();
    return Buffer.concat(this.#chunks, Math.min(length, totalLength(this.#chunks)));
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Buffer> {
    try {
      for (let chunks = await this.take(); chunks; chunks = await this.take()) yield* chunks;
    } finally {
      this.close();
    }
  }

  /** The start of a small reply, as text. */
  async text(limit = TEXT_LIMIT): Promise<string> {
    const chunks: Buffer[] = [];
    let length = 0;
    for await (const chunk of this) {
      chunks.push(chunk);
      length += chunk.length;
      if (length >= limit) break;
    }
    return Buffer.concat(chunks, Math.min(length, limit)).toString();
  }

  /** The same, but a refusal stands even if its words break off, as they do when a server hangs up on an upload. */
  async answer(): Promise<string> {
    if (this.ok) return this.text();
    const words = await this.peek(TEXT_LIMIT);
    this.close();
    return words.toString();
  }

  /** Breaks the connection, unless the body has all arrived. */
  close(): void {
    if (!this.#ending) this.flow.abort();
  }

  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.#chunks.push(chunk);
    this.#queued += chunk.length;
    if (this.#queued >= QUEUE_BYTES) this.flow.pause();
    this.#changed.notify();
  }

  end(how: { error?: unknown }): void {
    this.#ending ??= how;
    this.#changed.notify();
  }
}
