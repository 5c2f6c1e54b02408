// Written here because parsers that make a string of every cell take two to seven times as long as this whole check.

const [LF, CR, SPACE, BACKSLASH] = [0x0a, 0x0d, 0x20, 0x5c];

export const MAX_COLUMNS = 65_536;
export const INCOMPLETE = -1;

/** How a cell was written. */
export const [PLAIN, QUOTED, ESCAPED] = [0, 1, 2];

const CONTROLS: Record<string, string> = { n: '\n', r: '\r', t: '\t', 0: '\0', '\n': '\n', '\r': '\r' };

export interface Syntax {
  delimiter: number;
  /** -1: cells are never quoted. */
  quote: number;
  backslash: boolean;
  /** A backslash also writes line breaks and tabs, as in a database's dump. */
  controls: boolean;
  /** Spaces after a delimiter are layout, not content. */
  padded: boolean;
}

/** Finds the cells of one row in bytes. It makes no string until one is asked for. */
export class RowScanner {
  count = 0;
  readonly starts = new Int32Array(MAX_COLUMNS);
  readonly ends = new Int32Array(MAX_COLUMNS);
  readonly kinds = new Uint8Array(MAX_COLUMNS);
  /** Line breaks inside the row's quoted cells. */
  innerLines = 0;
  /** If the row ended inside quotes: how many lines into it they opened. Else -1. */
  openQuote = -1;
  /** The first cell, from 1, with text after its closing quote. Else 0. */
  strayQuote = 0;

  constructor(
    readonly syntax: Syntax,
    private readonly decode: (bytes: Buffer, start: number, end: number) => string,
  ) {}

  /** Returns where the next row starts, or INCOMPLETE if more bytes are needed. `count` may pass MAX_COLUMNS. */
  scan(bytes: Buffer, start: number, final: boolean): number {
    const { delimiter, quote, backslash, controls, padded } = this.syntax;
    const { length } = bytes;
    let at = start;
    this.count = this.innerLines = this.strayQuote = 0;
    this.openQuote = -1;
    for (;;) {
      let first = at;
      while ((padded || delimiter !== SPACE) && bytes[first] === SPACE) first++;
      let kind = PLAIN;
      if (bytes[first] === quote) {
        const linesBefore = this.innerLines;
        kind = QUOTED;
        for (at = first + 1; ; at++) {
          if (at >= length) {
            this.openQuote = linesBefore;
            return final ? length : INCOMPLETE;
          }
          const byte = bytes[at];
          const escapes =
            byte === quote
              ? bytes[at + 1] === quote
              : backslash && byte === BACKSLASH && (bytes[at + 1] === quote || bytes[at + 1] === BACKSLASH);
          if (escapes) {
            kind = ESCAPED;
            at++;
          } else if (byte === quote) break;
          else if (byte === LF || (byte === CR && bytes[at + 1] !== LF)) this.innerLines++;
        }
        at++;
      } else if (padded) at = first;
      else first = at;
      const afterQuote = at;
      for (; at < length; at++) {
        const byte = bytes[at];
        if (byte === delimiter || byte === LF || byte === CR) break;
        if (kind !== PLAIN && byte !== SPACE) this.strayQuote ||= this.count + 1;
        else if (backslash && byte === BACKSLASH) {
          const next = bytes[at + 1];
          if (controls && next === LF) this.innerLines++;
          if (next === delimiter || next === quote || next === BACKSLASH || (controls && (next === LF || next === CR)))
            at++;
        }
      }
      const stray = kind !== PLAIN && at > afterQuote && bytes.subarray(afterQuote, at).some((byte) => byte !== SPACE);
      this.#note(
        stray ? PLAIN : kind,
        kind === PLAIN || stray ? first : first + 1,
        kind === PLAIN || stray ? at : afterQuote - 1,
      );
      if (at >= length) return final ? length : INCOMPLETE;
      if (bytes[at] === delimiter) at++;
      else if (bytes[at] === LF) return at + 1;
      else if (at + 1 < length) return at + (bytes[at + 1] === LF ? 2 : 1);
      else return final ? length : INCOMPLETE;
    }
  }

  text(bytes: Buffer, index: number): string {
    const text = this.decode(bytes, this.starts[index] as number, this.ends[index] as number);
    const { quote, backslash, controls, delimiter } = this.syntax;
    if (this.kinds[index] !== ESCAPED && !backslash) return text;
    const mark = String.fromCharCode(quote);
    if (!backslash) return text.replaceAll(mark + mark, mark);
    const escapable = [mark, '\\', String.fromCharCode(delimiter)];
    return text.replace(/\\(.)|(["'])\2/gs, (whole, escaped?: string, doubled?: string) => {
      if (escaped !== undefined)
        return escapable.includes(escaped) ? escaped : (controls && CONTROLS[escaped]) || whole;
      return doubled === mark && this.kinds[index] === ESCAPED ? mark : whole;
    });
  }

  cells(bytes: Buffer, most = MAX_COLUMNS): string[] {
    const cells: string[] = [];
    for (let index = 0; index < Math.min(this.count, most); index++) cells.push(this.text(bytes, index));
    return cells;
  }

  #note(kind: number, start: number, end: number): void {
    this.starts[this.count] = start;
    this.ends[this.count] = end;
    this.kinds[this.count++] = kind;
  }
}
