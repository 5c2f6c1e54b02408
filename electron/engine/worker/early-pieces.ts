import { MiB } from '../../../shared/units';
import type { Bytes, Entry, Ranges, Span, StepMemory } from '../common/contracts';
import { trustedRanges } from '../common/stream/digests';
import { mapItems } from '../common/stream/entries';

const STRETCH_BYTES = 8 * MiB;

async function* inStretches(ranges: Ranges, { start, end }: Span, memory: StepMemory, again?: boolean): Bytes {
  const lease = memory.hold(Math.min(STRETCH_BYTES, end - start));
  try {
    for (let from = start; from < end; from += STRETCH_BYTES) {
      const chunks: Buffer[] = [];
      for await (const chunk of ranges.read({ start: from, end: Math.min(end, from + STRETCH_BYTES) }, again))
        chunks.push(chunk);
      for (let chunk = chunks.shift(); chunk; chunk = chunks.shift()) yield chunk;
    }
  } finally {
    lease.release();
  }
}

/**
 * A piece is committed before its source has been read to the end. So a source that notices a change only at the end of a
 * read is read in stretches, each of which is passed on once it is known to be of the right version.
 */
export function fitForEarlyPieces(sources: AsyncIterable<Entry>, memory: StepMemory): AsyncIterable<Entry> {
  return mapItems(sources, (item) => {
    const { size } = item;
    const ranges = trustedRanges(item);
    if (!ranges?.checksAtEnd || !size) return item;
    const read: Ranges['read'] = (span, again) => inStretches(ranges, span, memory, again);
    return { ...item, read: () => read({ start: 0, end: size }), ranges: { ...ranges, read } };
  });
}
