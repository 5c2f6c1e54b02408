import { KiB } from '../../../../../shared/units';
import { fieldsIn, type Head, isFraming, readHead, startOfHead, textOf, Unreadable } from './head';

/** Chromium's limit. */
export const LONGEST_HEAD = 256 * KiB;
const LONGEST_CHUNK_LINE = 16 * KiB;
const HEAD_END = /\n\r*\n/;
const CHUNK_SIZE = /^[ \t]*0*([\da-f]{1,13})[ \t]*(?:;[^\n]*|\r*)\n$/i;
/** Stricter, where the body may as well be a text that starts with a number. */
const FIRST_CHUNK = /^[\da-f]+[ \t]*(;.*)?\r\n$/i;
const REDIRECT = /^\S+ 30[12378]\b.*\nlocation:.*\n$/is;
const PROPER_LINE = /^[\da-f]{0,13}\r\n$/i;
const LF = 0x0a;

type Place = 'head' | 'body' | 'chunk size' | 'chunk' | 'chunk end' | 'trailers' | 'until close' | 'idle' | 'spoiled';

/** Follows the replies on one connection, and passes them on in proper form. A body's bytes are not copied. */
export class ReplyMender {
  #isUsed = false;
  #isAsked = false;
  #place: Place = 'head';
  #method = 'GET';
  /** The start of a head or a line whose end has not arrived. */
  #text = '';
  #trailers = '';
  /** Of the body or the chunk. */
  #left = 0;
  /** It waits for the body's first line to show if there are chunks. */
  #held: Head | undefined;

  constructor(private readonly emit: (bytes: Buffer) => void) {}

  /** Bytes came that belong to no reply, so nothing more on this connection can be believed. */
  get isSpoiled(): boolean {
    return this.#place === 'spoiled';
  }

  /** A request went out on a connection that had been used, and no reply to it has begun. */
  get awaitsLaterReply(): boolean {
    return this.#isUsed && this.#isAsked;
  }

  get isBetweenReplies(): boolean {
    return this.#place === 'idle' || this.#place === 'spoiled';
  }

  get endsWithConnection(): boolean {
    return this.#place === 'until close';
  }

  requested(method: string): void {
    this.#method = method;
    this.#isAsked = true;
    if (this.#place === 'idle') this.#place = 'head';
  }

  /** Throws `Unreadable`. */
  write(data: Buffer): void {
    // What lies between `from` and `at` can go on as it is.
    let [from, at] = [0, 0];
    const replace = (end: number, text = '') => {
      if (at > from) this.emit(data.subarray(from, at));
      if (text) this.emit(Buffer.from(text, 'latin1'));
      from = at = end;
    };
    while (at < data.length) {
      const place = this.#place;
      if (place === 'until close') at = data.length;
      else if (place === 'body' || place === 'chunk') at += this.#pass(data.length - at);
      else if (place === 'head') replace(...this.#readHead(data, at));
      else if (place === 'idle' || place === 'spoiled') {
        if (data.toString('latin1', at).trim() !== '') this.#place = 'spoiled';
        replace(data.length);
      } else {
        const end = data.indexOf(LF, at) + 1 || data.length;
        const piece = data.toString('latin1', at, end);
        const line = this.#readLine(piece);
        if (line === piece) at = end;
        else replace(end, line);
      }
    }
    if (at > from) this.emit(from === 0 ? data : data.subarray(from));
  }

  /** The server has closed the connection. Throws `Unreadable`. */
  end(): void {
    if (this.#place === 'head') {
      const head = this.#text.slice(startOfHead(this.#text, true));
      // Only the blank line is missing, and all that a redirect has to say is there.
      if (REDIRECT.test(head)) this.write(Buffer.from('\n'));
    }
    // Nothing, or the start of a size, may be chunks that were cut.
    if (this.#held && /[^\da-f\s]/i.test(this.#text))
      this.emit(Buffer.from(this.#release(this.#held, this.#text), 'latin1'));
    // The last chunk has said that the body is whole.
    if (this.#place === 'trailers' && this.#trailers + this.#text.trim() === '') this.emit(Buffer.from('\r\n'));
  }

  #finish(): void {
    this.#place = 'idle';
    this.#isUsed = true;
  }

  #pass(available: number): number {
    const taken = Math.min(this.#left, available);
    this.#left -= taken;
    if (this.#left === 0 && this.#place === 'chunk') this.#place = 'chunk end';
    else if (this.#left === 0) this.#finish();
    return taken;
  }

  /** Where the head's bytes end within `data`, and its text once it is whole. */
  #readHead(data: Buffer, at: number): [end: number, text?: string] {
    const before = this.#text.length;
    const end = Math.min(data.length, at + 4 * KiB);
    this.#text += data.toString('latin1', at, end);
    const start = startOfHead(this.#text);
    if (start !== undefined) this.#isAsked = false;
    const searched = Math.max(start ?? 0, before - 8);
    const found = start === undefined ? null : HEAD_END.exec(this.#text.slice(searched));
    if (!found) {
      if (this.#text.length > LONGEST_HEAD) throw new Unreadable('has more than 256 KB of headers');
      return [end];
    }
    const length = searched + found.index + found[0].length;
    const head = readHead(this.#text.slice(start, length), this.#method);
    const { status, text, ending, unchunked } = head;
    this.#text = '';
    if (status < 200) return [at + length - before];
    if (ending === 0) this.#finish();
    else if (typeof ending === 'number') [this.#place, this.#left] = ['body', ending];
    else this.#place = ending === 'chunked' ? 'chunk size' : 'until close';
    this.#held = unchunked ? head : undefined;
    return [at + length - before, unchunked ? '' : text];
  }

  /** The head that was held, and the body's first line. */
  #release({ text, unchunked }: Head, line: string): string {
    this.#held = undefined;
    this.#text = '';
    if (FIRST_CHUNK.test(line)) return text + this.#readLine(line);
    this.#place = 'until close';
    return unchunked + line;
  }

  /** Takes a line of a chunked body, or a piece of one, and gives what goes in its place. */
  #readLine(piece: string): string {
    const line = this.#text + piece;
    const isWhole = line.endsWith('\n');
    this.#text = isWhole ? '' : line;
    if (this.#held && (isWhole || line.length > LONGEST_CHUNK_LINE)) return this.#release(this.#held, line);
    if (this.#place === 'trailers') return this.#readTrailer(isWhole ? line : '');
    if (line.length > LONGEST_CHUNK_LINE || (this.#place === 'chunk end' && !/^\r*\n?$/.test(line)))
      throw new Unreadable('has a chunk that is not as long as it says');
    if (!isWhole) return '';
    if (this.#place === 'chunk end') {
      this.#place = 'chunk size';
      return '\r\n';
    }
    const size = CHUNK_SIZE.exec(line)?.[1];
    if (!size) throw new Unreadable('says that it comes in chunks, and has no size where a chunk should start');
    this.#left = Number.parseInt(size, 16);
    this.#place = this.#left > 0 ? 'chunk' : 'trailers';
    return PROPER_LINE.test(line) ? line : `${size}\r\n`;
  }

  #readTrailer(line: string): string {
    this.#trailers += line;
    if (this.#trailers.length + this.#text.length > LONGEST_HEAD)
      throw new Unreadable('has more than 256 KB of trailers');
    if (!/^\r*\n$/.test(line)) return '';
    const fields = fieldsIn(this.#trailers.split(/[\r\n]+/)).filter((field) => !isFraming(field));
    this.#trailers = '';
    this.#finish();
    return textOf(fields);
  }
}
