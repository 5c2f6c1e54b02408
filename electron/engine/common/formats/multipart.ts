// Written here because the parser at hand takes a line that only starts like the boundary for one, and loses what follows.
import { SluiceError } from '../../../../shared/errors';
import { formatCount, formatSize, KiB } from '../../../../shared/units';
import type { Bytes } from '../contracts';

const MAX_HEADER_BYTES = 16 * KiB;
/** Spaces may follow a boundary. */
const LONGEST_PADDING = 256;
const CR = 0x0d;

export interface BodyPart {
  /** Names in lower case. Each character of a value is one byte. */
  headers: Record<string, string | undefined>;
  /** What is left unread is passed over when the next part is asked for. */
  body: Bytes;
}

export function boundaryOf(contentType: string | undefined): string | undefined {
  const [, quoted, bare] =
    /^\s*multipart\/.*?;\s*boundary\s*=\s*(?:"((?:[^"\\]|\\.)+)"|([^\s;]+))/is.exec(contentType ?? '') ?? [];
  return quoted?.replace(/\\(.)/g, '$1') ?? bare;
}

/** Reads any multipart body, part by part, holding back only what could be the start of a boundary. */
export class MultipartReader {
  readonly #input: AsyncIterator<Buffer>;
  readonly #delimiter: Buffer;
  /** A line break is put in front, so that the first boundary looks like every other. */
  #buffer: Buffer = Buffer.from('\n');
  #inBody = true;
  #closed = false;
  /** Known at the first boundary. Where lines end in a bare line feed, a CR before one belongs to the part. */
  #crlf = true;
  #first = true;
  /** The buffer starts with a line feed that is not the part's own, left there in case a boundary follows at once. */
  #borrowed = 1;

  constructor(
    bytes: Bytes,
    boundary: string,
    private readonly name: string,
    private readonly maxParts: number,
  ) {
    this.#input = bytes[Symbol.asyncIterator]();
    this.#delimiter = Buffer.from(`\n--${boundary}`, 'latin1');
  }

  async *parts(): AsyncIterable<BodyPart> {
    for (let count = 1; ; count++) {
      for await (const _skipped of this.#body());
      if (this.#closed) break;
      if (count > this.maxParts)
        throw new SluiceError('too-large', `${this.name} has more than ${formatCount(this.maxParts, 'part')}.`);
      const headers = await this.#headers();
      this.#inBody = true;
      yield { headers, body: this.#body() };
    }
    // Only its clean end shows that the input was whole and passed its checks.
    while (!(await this.#input.next()).done);
  }

  async #more(): Promise<void> {
    const { done, value } = await this.#input.next();
    if (done)
      throw new SluiceError('invalid-data', `${this.name} ends without its closing boundary, so it is cut short.`);
    this.#buffer = this.#buffer.length > 0 ? Buffer.concat([this.#buffer, value]) : value;
  }

  #take(length: number, skip = 0): Buffer {
    const taken = this.#buffer.subarray(this.#borrowed, length);
    this.#borrowed = 0;
    this.#buffer = this.#buffer.subarray(length + skip);
    return taken;
  }

  async *#body(): Bytes {
    const delimiter = this.#delimiter;
    for (let from = 0; this.#inBody; ) {
      const buffer = this.#buffer;
      const at = buffer.indexOf(delimiter, from);
      const after =
        at < 0 ? '' : buffer.toString('latin1', at + delimiter.length, at + delimiter.length + LONGEST_PADDING);
      const [ending] = /^--(?![^\s])|^[ \t]*\r?\n/.exec(after) ?? [];
      const undecided = at >= 0 && /^(-|[ \t]*\r?)$/.test(after) && after.length < LONGEST_PADDING;
      // Two dashes at the very end of what has come close the body only if nothing but the end follows.
      const more = ending === '--' && after === '--' ? await this.#input.next() : undefined;
      if (more && !more.done) this.#buffer = Buffer.concat([buffer, more.value]);
      else if (ending && (buffer[at - 1] === CR || !this.#crlf || this.#first || at < this.#borrowed)) {
        const end = this.#crlf && buffer[at - 1] === CR ? at - 1 : at;
        if (this.#first) [this.#crlf, this.#first] = [ending.endsWith('\r\n'), false];
        [this.#inBody, this.#closed] = [false, ending === '--'];
        // The boundary's line feed stays, for the headers to start with.
        yield this.#take(end, at - end + delimiter.length + ending.length - 1);
      } else if (at >= 0 && !undecided) from = at + 1;
      else {
        const safe = (at < 0 ? buffer.length - delimiter.length : at) - 1;
        if (safe > 0) yield this.#take(safe);
        from = 0;
        await this.#more();
      }
    }
  }

  async #headers(): Promise<BodyPart['headers']> {
    for (;;) {
      const text = this.#buffer.toString('latin1', 0, MAX_HEADER_BYTES + this.#delimiter.length);
      const blank = /\n\r?\n/.exec(text);
      if (blank && blank.index <= MAX_HEADER_BYTES) {
        const end = blank.index + blank[0].length;
        const next = this.#buffer.subarray(end - 1, end - 1 + this.#delimiter.length);
        // A part with no body at all shares its blank line with the next boundary.
        const couldBeBoundary = this.#delimiter.subarray(0, next.length).equals(next);
        if (!couldBeBoundary || next.length === this.#delimiter.length) {
          this.#take(end - Number(couldBeBoundary));
          this.#borrowed = Number(couldBeBoundary);
          const lines = text
            .slice(0, blank.index)
            .replace(/\r?\n[ \t]+/g, ' ')
            .split(/\r?\n/);
          return Object.fromEntries(
            lines.map((line) => [
              line
                .slice(0, Math.max(0, line.indexOf(':')))
                .trim()
                .toLowerCase(),
              line.slice(line.indexOf(':') + 1).trim(),
            ]),
          );
        }
      } else if (text.length > MAX_HEADER_BYTES)
        throw new SluiceError(
          'too-large',
          `A part of ${this.name} has more than ${formatSize(MAX_HEADER_BYTES)} of headers.`,
        );
      await this.#more();
    }
  }
}
