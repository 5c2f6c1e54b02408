import { advise } from '../../../../../shared/advice';
import { FORMAT } from '../../../../../shared/describe/records';
import { SluiceError } from '../../../../../shared/errors';
import type { Records } from '../../contracts';

export const cannotCutArray = () =>
  new SluiceError('unsupported-combination', 'One JSON array cannot be cut into pieces.', {
    advice: [advise.use(FORMAT, { value: 'ndjson' })],
  });

/** Gathers rows into chunks that start and end with a row, and remembers where each row ends. */
export class RowChunks implements Records {
  enabled = false;
  #header: Buffer[] = [];
  #rows: Buffer[] = [];
  readonly #ends = new WeakMap<Buffer, number[]>();

  constructor(private readonly refusal?: Error) {}

  enable(): void {
    if (this.refusal) throw this.refusal;
    this.enabled = true;
  }

  header(): Buffer {
    return Buffer.concat(this.#header);
  }

  ends(chunk: Buffer): number[] {
    return this.#ends.get(chunk) ?? [chunk.length];
  }

  add(row: Buffer, isHeader = false): void {
    if (isHeader) this.#header.push(Buffer.from(row));
    this.#rows.push(row);
  }

  addLines(lines: string[]): void {
    // Joined first where nobody asks for their ends, since each conversion to bytes has a fixed cost.
    for (const text of this.enabled ? lines : [lines.join('')]) this.#rows.push(Buffer.from(text));
  }

  take(): Buffer {
    const rows = this.#rows.splice(0);
    const chunk = Buffer.concat(rows);
    let end = 0;
    if (this.enabled)
      this.#ends.set(
        chunk,
        rows.map(({ length }) => (end += length)),
      );
    return chunk;
  }
}
