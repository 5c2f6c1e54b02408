/** Samples of what one try of a PUT has sent: at its start, and then at each doubling. */
import type { Bytes } from '../../common/contracts';

export const SAMPLE_BYTES = 256;

export interface Trace {
  size?: number;
  /** In base64. Each lies at `startOf` its index. */
  samples: string[];
}

export const startOf = (index: number) => (index === 0 ? 0 : SAMPLE_BYTES * 2 ** (index - 1));

export function lastSampleIn(size: number): number {
  let index = 0;
  while (startOf(index + 1) < size) index++;
  return index;
}

/** `found` is short where the file ends within the sample. */
export const agrees = ({ samples }: Trace, index: number, found: Buffer) =>
  Buffer.from(samples[index] ?? '', 'base64')
    .subarray(0, found.length)
    .equals(found);

export class Tracer {
  #withdrawn = false;

  constructor(
    private readonly size: number | undefined,
    private readonly save: (trace: Trace | undefined) => Promise<void>,
  ) {}

  /** Saves each sample before its bytes go out. */
  async *through(bytes: Bytes): Bytes {
    const samples: Buffer[] = [];
    let position = 0;
    for await (const chunk of bytes) {
      let grew = false;
      for (let index = Math.max(0, samples.length - 1); startOf(index) < position + chunk.length; index++) {
        const start = startOf(index) - position;
        const piece = chunk.subarray(Math.max(0, start), Math.max(0, start + SAMPLE_BYTES));
        samples[index] = Buffer.concat([samples[index] ?? Buffer.alloc(0), piece]);
        grew ||= piece.length > 0;
      }
      if (grew && !this.#withdrawn)
        await this.save({ size: this.size, samples: samples.map((sample) => sample.toString('base64')) });
      position += chunk.length;
      yield chunk;
    }
  }

  /** For a try that the server turned away, and that so has left no stump. */
  withdraw(): Promise<void> {
    this.#withdrawn = true;
    return this.save(undefined);
  }
}
