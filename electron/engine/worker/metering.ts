import type { Bytes, Entry, Item, Ranges } from '../common/contracts';
import { totalLength } from '../common/stream/chunks';
import { type LinkMeter, link, type WaitClock } from '../common/stream/link';

const upstreamErrors = new WeakSet<object>();

/** True for an error that came out of an item, as opposed to one of the destination's own. */
export function cameFromUpstream(error: unknown): boolean {
  return error instanceof Object && upstreamErrors.has(error);
}

function rethrowMarked(error: unknown): never {
  if (error instanceof Object) upstreamErrors.add(error);
  throw error;
}

async function* marked(bytes: Bytes): Bytes {
  try {
    yield* bytes;
  } catch (error) {
    rethrowMarked(error);
  }
}

/** Runs a clock whenever none of several pieces of work is under way. */
class Gaps {
  #busy = 0;
  #running = false;
  #ended = false;

  constructor(private readonly clock: WaitClock) {}

  /** `change` pieces have begun, or with a minus sign ended. The clock first starts with a call. */
  count(change: number): void {
    this.#busy += change;
    const running = this.#busy === 0 && !this.#ended;
    if (running !== this.#running) this.clock[running ? 'start' : 'stop']();
    this.#running = running;
  }

  end(): void {
    this.#ended = true;
    this.count(0);
  }
}

function meteredScatter(scatter: NonNullable<Ranges['scatter']>, meter: LinkMeter): Ranges['scatter'] {
  return async (spans, write) => {
    // The writer is starved whenever no write is under way.
    const gaps = new Gaps(meter.starved);
    let writeError: unknown;
    gaps.count(0);
    try {
      await scatter(spans, async (offset, chunks) => {
        gaps.count(1);
        meter.bytes += totalLength(chunks);
        try {
          await meter.blocked.during(write(offset, chunks));
        } catch (error) {
          writeError = error;
          throw error;
        } finally {
          gaps.count(-1);
        }
      });
    } catch (error) {
      if (error === writeError) throw error;
      rethrowMarked(error);
    } finally {
      gaps.end();
    }
  };
}

function meteredItem(item: Item, meter: LinkMeter, watch: (bytes: Bytes) => Bytes): Item {
  const { ranges } = item;
  // Between two spans no queue is there to be full, and yet the source waits for its reader.
  const gaps = new Gaps(meter.blocked);
  async function* watchSpan(bytes: Bytes): Bytes {
    gaps.count(1);
    try {
      yield* watch(bytes);
    } finally {
      gaps.count(-1);
    }
  }
  return {
    ...item,
    async close() {
      gaps.end();
      await item.close?.();
    },
    read: (from) => watch(item.read(from)),
    ranges: ranges && {
      ...ranges,
      read: (span, again) => (again ? marked(ranges.read(span, true)) : watchSpan(ranges.read(span))),
      scatter: ranges.scatter && meteredScatter(ranges.scatter, meter),
    },
  };
}

/** Puts a bounded queue and a meter after a step, on every way in which its items can be read. */
export async function* metered(
  entries: AsyncIterable<Entry>,
  meter: LinkMeter,
  capacity: number,
  signal: AbortSignal,
): AsyncIterable<Entry> {
  const watch = (bytes: Bytes) => link(marked(bytes), meter, capacity, signal);
  for await (const entry of entries) {
    // Loading counts too: in a list of small downloads, the wait for each reply is most of the time.
    yield {
      ...entry,
      load: async (afresh) => meteredItem(await meter.starved.during(entry.load(afresh)), meter, watch),
    };
  }
}
