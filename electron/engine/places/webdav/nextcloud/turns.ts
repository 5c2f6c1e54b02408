import { MiB } from '../../../../../shared/units';
import type { Item, Writer } from '../../../common/contracts';
import { Notifier, unlessAborted } from '../../../common/stream/waiting';

/** About what the chunks in flight of one large file take. */
const MOST_BYTES = 32 * MiB;

/**
 * The chunks of a file from another server are held in memory, so large ones go one after another. A stream never waits,
 * since the one before it may be fed by the same step.
 */
export class Turns {
  #bytes = 0;
  readonly #ended = new Notifier();

  constructor(private readonly signal: AbortSignal) {}

  inTurn(writer: Writer, { ranges, size }: Item): Writer {
    if (!ranges || ranges.local || size === undefined) return writer;
    const send = writer.send.bind(writer);
    return Object.assign(writer, { send: () => this.#run(Math.min(size, MOST_BYTES), send) });
  }

  async #run(bytes: number, work: () => Promise<void>): Promise<void> {
    while (this.#bytes + bytes > MOST_BYTES) await unlessAborted(this.#ended.wait(), this.signal);
    this.#bytes += bytes;
    try {
      await work();
    } finally {
      this.#bytes -= bytes;
      this.#ended.notify();
    }
  }
}
