import type { Bytes, Entry, Item, Ranges } from '../contracts';
import { totalLength } from '../stream/chunks';
import { mapItems } from '../stream/entries';
import { type LinkMeter, link } from '../stream/link';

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

function meteredScatter(scatter: NonNullable<Ranges['scatter']>, meter: LinkMeter): Ranges['scatter'] {
  return async (spans, write) => {
    // The writer is starved whenever no write is under way.
    let writes = 0;
    let endStarving = () => {};
    const starve = () => void meter.starved.during(new Promise<void>((resolve) => (endStarving = resolve)));
    let writeError: unknown;
    starve();
    try {
      await scatter(spans, async (offset, chunks) => {
        if (writes++ === 0) endStarving();
        meter.bytes += totalLength(chunks);
        try {
          await meter.blocked.during(write(offset, chunks));
        } catch (error) {
          writeError = error;
          throw error;
        } finally {
          if (--writes === 0) starve();
        }
      });
    } catch (error) {
      if (error === writeError) throw error;
      rethrowMarked(error);
    } finally {
      endStarving();
    }
  };
}

/** Puts a bounded queue and a meter after a step, on every way in which its items can be read. */
export function metered(
  entries: AsyncIterable<Entry>,
  meter: LinkMeter,
  capacity: number,
  signal: AbortSignal,
): AsyncIterable<Entry> {
  const watch = (bytes: Bytes) => link(marked(bytes), meter, capacity, signal);
  return mapItems(entries, (item): Item => {
    const { ranges } = item;
    return {
      ...item,
      read: (from) => watch(item.read(from)),
      ranges: ranges && {
        local: ranges.local,
        read: (span, again) => (again ? marked(ranges.read(span, true)) : watch(ranges.read(span))),
        scatter: ranges.scatter && meteredScatter(ranges.scatter, meter),
      },
    };
  });
}
