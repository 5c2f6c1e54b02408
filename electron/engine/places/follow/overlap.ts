import { KiB } from '../../../../shared/units';
import { type Generation, noteRead } from './generation';
import { CHUNK_BYTES, type LogFile } from './log-file';

const KEPT_BYTES = 64 * KiB;
/** Less than this may be the same by chance. */
const LEAST_BYTES = 128;

/** A log that is trimmed to its last lines begins anew with what was already read. */
export class Overlap {
  #number: number | undefined;
  #recent: Buffer = Buffer.alloc(0);

  note({ number }: Generation, chunk: Buffer): void {
    const before = number === this.#number ? [this.#recent] : [];
    this.#recent = Buffer.concat([...before, chunk.subarray(-KEPT_BYTES)]).subarray(-KEPT_BYTES);
    this.#number = number;
  }

  /** Counts as read what a generation repeats of the one before it. Says how much that is. */
  async pass(before: Generation, generation: Generation, file: LogFile): Promise<number> {
    const length = before.number === this.#number ? await this.#measure(file, generation.hole, before.read) : 0;
    while (generation.read < length) {
      const chunk = await file.read(generation.hole + generation.read, Math.min(CHUNK_BYTES, length - generation.read));
      if (chunk.length === 0) break;
      noteRead(generation, chunk);
      this.note(generation, chunk);
    }
    return generation.read;
  }

  async #measure(file: LogFile, hole: number, most: number): Promise<number> {
    const recent = this.#recent;
    const ending = recent.subarray(-LEAST_BYTES);
    // In a log that repeats itself, new lines cannot be told from kept ones.
    if (recent.indexOf(ending) !== recent.length - LEAST_BYTES) return 0;
    for (let position = 0; ; position += CHUNK_BYTES - LEAST_BYTES) {
      const chunk = await file.read(hole + position, Math.min(CHUNK_BYTES, most - position));
      const at = chunk.indexOf(ending);
      if (at < 0 && chunk.length < CHUNK_BYTES) return 0;
      if (at < 0) continue;
      const end = position + at + LEAST_BYTES;
      const known = recent.subarray(-end);
      return known.equals(await file.read(hole + end - known.length, known.length)) ? end : 0;
    }
  }
}
