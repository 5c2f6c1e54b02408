import { setMaxListeners } from 'node:events';
import type { RangeMapDetail } from '../../../../shared/job/status';
import { MiB } from '../../../../shared/units';
import type { Bytes, Item, Span, StepContext } from '../contracts';
import { totalLength } from '../stream/chunks';
import { free, markDisposable } from '../stream/free';
import { SpanSet } from '../stream/spans';
import { ChildAbort, CLOSED } from '../stream/waiting';
import { Fetcher, type Sink } from './fetcher';
import type { RangeOrigin } from './origin';
import type { ReadAhead } from './work';

const BLOCK_BYTES = 2 * MiB;
const MAP_BUCKETS = 120;
/** Smaller files are over before anyone could look at their map. */
const MAP_FROM_BYTES = MiB;

/** The one ranged reader, for every remote source: straight into place, or in order through a bounded window. */
export function rangedContent(
  origin: RangeOrigin,
  context: StepContext,
): Required<Pick<Item, 'size' | 'ranges' | 'read' | 'close'>> {
  const { size } = origin;
  const arrived = new SpanSet();
  const fetchers = new Set<Fetcher>();
  const closed = new ChildAbort(context.signal);
  setMaxListeners(0, closed.signal);

  function start(
    spans: Span[],
    sink: Sink,
    consumer?: Omit<ReadAhead, 'blockBytes'>,
  ): { fetcher: Fetcher; done: Promise<void> } {
    const noting: Sink = (offset, chunks) => {
      arrived.add({ start: offset, end: offset + totalLength(chunks) });
      return sink(offset, chunks);
    };
    const fetcher = new Fetcher(
      origin,
      spans,
      noting,
      context,
      closed.signal,
      consumer && { blockBytes: BLOCK_BYTES, ...consumer },
    );
    fetchers.add(fetcher);
    if (size >= MAP_FROM_BYTES) context.detail('ranges', map);
    return { fetcher, done: fetcher.run().finally(() => fetchers.delete(fetcher)) };
  }

  function map(): RangeMapDetail {
    return {
      buckets: arrived.buckets(size, MAP_BUCKETS),
      connections: [...fetchers].reduce((sum, { connections }) => sum + connections.size, 0),
    };
  }

  /** Pieces wait in `ready` for their turn. A connection that is at the front waits for the consumer, which is the backpressure. */
  async function* read(span: Span): Bytes {
    const ready = new Map<number, Buffer[]>();
    const received = new SpanSet([{ start: 0, end: span.start }]);
    let position = span.start;
    let consuming = false;
    let ending: { error?: unknown } | undefined;
    const sink: Sink = async (offset, chunks) => {
      ready.set(offset, chunks);
      received.add({ start: offset, end: offset + totalLength(chunks) });
      fetcher.changed.notify();
      while (offset < received.prefix && ready.has(offset) && !fetcher.signal.aborted) await fetcher.changed.wait();
    };
    const { fetcher, done } = start([span], sink, { position: () => position, isStarved: () => !consuming });
    const end = (how: { error?: unknown }) => {
      ending = how;
      fetcher.changed.notify();
    };
    done.then(
      () => end({}),
      (error: unknown) => end({ error }),
    );
    try {
      while (position < span.end) {
        const chunks = ready.get(position);
        if (chunks) {
          ready.delete(position);
          position += totalLength(chunks);
          fetcher.changed.notify();
          consuming = true;
          yield* chunks.map(markDisposable);
          consuming = false;
        } else if (ending) throw ending.error;
        else await fetcher.changed.wait();
      }
      await done;
    } finally {
      fetcher.stop(CLOSED);
    }
  }

  return {
    size,
    read: () => read({ start: 0, end: size }),
    ranges: {
      local: false,
      read,
      async scatter(spans, write) {
        for (const span of new SpanSet(spans).missing(size)) arrived.add(span);
        await start(spans, (offset, chunks) => write(offset, chunks).then(() => free(chunks))).done;
      },
    },
    async close() {
      origin.takeOpenReply?.()?.close();
      closed.abort(CLOSED);
    },
  };
}
