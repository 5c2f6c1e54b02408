import { daysIn } from '../schema/dates';
import { type Column, Quick } from './column';

const [LF, CR, SPACE, MINUS, DOT, ZERO] = [0x0a, 0x0d, 0x20, 0x2d, 0x2e, 0x30];
/** More digits than this do not fit a double exactly. */
const MOST_DIGITS = 15;
const POWERS = Float64Array.from({ length: MOST_DIGITS + 1 }, (_, power) => 10 ** power);

/** Gets a row that is good but for its `Slow` cells, `index` rows into the run. False ends the run after it. */
export type RowHandler = (start: number, end: number, index: number) => boolean;

/**
 * Checks runs of ordinary rows in one pass over their bytes, which is nearly all of a large file.
 * It only ever says yes: at anything unusual it stops, and the general path judges that row.
 */
export class QuickRows {
  /** How many rows the last run took. */
  rows = 0;
  readonly usable: boolean;
  readonly slowColumns: number[];
  /** Where the text of each `Text` and `Slow` cell of the row under way lies. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  #hasCounts = false;
  readonly #kinds: Uint8Array;
  readonly #required: Uint8Array;
  readonly #least: Float64Array;
  readonly #most: Float64Array;
  readonly #empties: Float64Array;
  /** The row under way. Its figures count only once all of it has passed. NaN: no figure. Infinity: empty. */
  readonly #values: Float64Array;

  constructor(
    private readonly columns: Column[],
    private readonly delimiter: number,
    private readonly quote: number,
    private readonly onRow: RowHandler,
  ) {
    const { length } = columns;
    this.#kinds = Uint8Array.from(columns, ({ quickKind }) => quickKind);
    this.#required = Uint8Array.from(columns, ({ field }) => Number(field?.required ?? false));
    this.slowColumns = [...this.#kinds.keys()].filter((column) => this.#kinds[column] === Quick.Slow);
    this.starts = new Int32Array(length);
    this.ends = new Int32Array(length);
    this.#least = new Float64Array(length).fill(Number.POSITIVE_INFINITY);
    this.#most = new Float64Array(length).fill(Number.NEGATIVE_INFINITY);
    this.#empties = new Float64Array(length);
    this.#values = new Float64Array(length);
    this.usable = length > 0 && delimiter !== DOT && delimiter !== MINUS && delimiter !== SPACE;
  }

  /**
   * `bytes[limit - 1]` must be a line feed, which ends every loop here. Returns where the first row not taken starts.
   * Rows are handed over if they have `Slow` cells, or with `tellAll`. A row that equals `header` is not taken.
   */
  run(bytes: Uint8Array, start: number, limit: number, tellAll: boolean, mostRows: number, header: Uint8Array): number {
    const { delimiter, quote, starts, ends } = this;
    const tells = tellAll || this.slowColumns.length > 0;
    const [kinds, required, values, least, most, empties] = [
      this.#kinds,
      this.#required,
      this.#values,
      this.#least,
      this.#most,
      this.#empties,
    ];
    const last = kinds.length - 1;
    let rows = 0;
    let rowStart = start;
    scanning: while (rowStart < limit && rows < mostRows) {
      let at = rowStart;
      let blank = true;
      for (let column = 0; column <= last; column++) {
        let byte = bytes[at] as number;
        let value = Number.NaN;
        const kind = kinds[column];
        const inQuotes = byte === quote;
        if (inQuotes) byte = bytes[++at] as number;
        const stop = inQuotes ? quote : delimiter;
        if (byte === stop || byte === LF || byte === CR) {
          if (required[column]) break scanning;
          value = Number.POSITIVE_INFINITY;
          starts[column] = ends[column] = at;
        } else if (kind === Quick.Text || kind === Quick.Slow) {
          if (byte <= SPACE) break scanning;
          starts[column] = at;
          while (byte !== stop && byte > CR) byte = bytes[++at] as number;
          ends[column] = at;
        } else if (kind === Quick.Date) {
          if (at + 10 >= limit || bytes[at + 4] !== MINUS || bytes[at + 7] !== MINUS) break scanning;
          const century = twoDigits(bytes, at);
          const year = twoDigits(bytes, at + 2);
          const month = twoDigits(bytes, at + 5);
          const day = twoDigits(bytes, at + 8);
          if (
            century < 1 ||
            year < 0 ||
            month < 1 ||
            month > 12 ||
            day < 1 ||
            (day > 28 && day > daysIn(century * 100 + year, month))
          )
            break scanning;
          value = century * 1_000_000 + year * 10_000 + month * 100 + day;
          at += 10;
          byte = bytes[at] as number;
        } else if (kind === Quick.Boolean) {
          if (byte === 0x74 && bytes[at + 1] === 0x72 && bytes[at + 2] === 0x75 && bytes[at + 3] === 0x65) at += 4;
          else if (
            byte === 0x66 &&
            bytes[at + 1] === 0x61 &&
            bytes[at + 2] === 0x6c &&
            bytes[at + 3] === 0x73 &&
            bytes[at + 4] === 0x65
          )
            at += 5;
          else break scanning;
          byte = bytes[at] as number;
        } else {
          const negative = byte === MINUS;
          if (negative) byte = bytes[++at] as number;
          const first = at;
          for (value = 0; (byte - ZERO) >>> 0 < 10; byte = bytes[++at] as number) value = value * 10 + (byte - ZERO);
          if (at === first || at - first > MOST_DIGITS || (bytes[first] === ZERO && at - first > 1)) break scanning;
          if (byte === DOT && kind === Quick.Number) {
            const point = at;
            for (byte = bytes[++at] as number; (byte - ZERO) >>> 0 < 10; byte = bytes[++at] as number)
              value = value * 10 + (byte - ZERO);
            if (at === point + 1 || at - first > MOST_DIGITS + 1) break scanning;
            value /= POWERS[at - point - 1] as number;
          }
          if (negative) value = -value;
        }
        if (inQuotes) {
          if (byte !== quote) break scanning;
          byte = bytes[++at] as number;
        }
        if (value !== Number.POSITIVE_INFINITY) blank = false;
        values[column] = value;
        if (column === last && byte === CR) byte = bytes[++at] as number;
        if (byte !== (column === last ? LF : delimiter)) break scanning;
        at++;
      }
      if (blank || (at - rowStart === header.length && startsWith(bytes, rowStart, header))) break;
      for (let column = 0; column <= last; column++) {
        const value = values[column] as number;
        if (value === Number.POSITIVE_INFINITY) (empties[column] as number)++;
        else {
          if (value < (least[column] as number)) least[column] = value;
          if (value > (most[column] as number)) most[column] = value;
        }
      }
      this.#hasCounts = true;
      const goesOn = !tells || this.onRow(rowStart, at, rows);
      rows++;
      rowStart = at;
      if (!goesOn) break;
    }
    this.rows = rows;
    return rowStart;
  }

  /** Hands what it has counted over to the columns. */
  flush(): void {
    if (!this.#hasCounts) return;
    this.#hasCounts = false;
    for (const [index, column] of this.columns.entries()) {
      if (this.#kinds[index] === Quick.Slow) continue;
      column.empties += this.#empties[index] ?? 0;
      for (const value of [this.#least[index], this.#most[index]]) {
        if (!Number.isFinite(value)) continue;
        column.noteValue(
          this.#kinds[index] === Quick.Date
            ? String(value)
                .padStart(8, '0')
                .replace(/(....)(..)/, '$1-$2-')
            : String(value),
        );
      }
    }
    this.#empties.fill(0);
    this.#least.fill(Number.POSITIVE_INFINITY);
    this.#most.fill(Number.NEGATIVE_INFINITY);
  }
}

function startsWith(bytes: Uint8Array, at: number, wanted: Uint8Array): boolean {
  for (let index = 0; index < wanted.length; index++) if (bytes[at + index] !== wanted[index]) return false;
  return true;
}

/** -1 if they are not both digits. */
function twoDigits(bytes: Uint8Array, at: number): number {
  const tens = (bytes[at] as number) - ZERO;
  const ones = (bytes[at + 1] as number) - ZERO;
  return tens >>> 0 < 10 && ones >>> 0 < 10 ? tens * 10 + ones : -1;
}
