import { SluiceError } from '../../../../shared/errors';
import type { StageOf } from '../../../../shared/steps';
import type { Bytes, Item, Span, Stage } from '../../common/contracts';
import { trustedRanges } from '../../common/stream/digests';
import { derivedItem, mapItems } from '../../common/stream/entries';

function startsPastEnd(name: string, first: number, size: number): SluiceError {
  return new SluiceError('invalid-call', `The range starts at byte ${first}, but ${name} has only ${size}.`);
}

/** For an item with no ranges. With digests it is read to its end, which is where they are checked. */
async function* cutOut(item: Item, { start, end }: Span): Bytes {
  let position = 0;
  for await (const chunk of item.read()) {
    if (position < end) yield chunk.subarray(Math.max(0, start - position), Math.min(chunk.length, end - position));
    position += chunk.length;
    if (position >= end && !item.digests?.length) return;
  }
  if (start > 0 && position <= start) throw startsPastEnd(item.name, start, position);
}

/** One byte range of each item. Where the item has ranges, nothing outside it is read. */
export function rangeStage({ first, last = Number.POSITIVE_INFINITY }: StageOf<'range'>): Stage {
  return (input) =>
    mapItems(input, (item) => {
      const span = { start: first, end: Math.min(last + 1, item.size ?? Number.POSITIVE_INFINITY) };
      if (item.size !== undefined && first > 0 && first >= item.size) throw startsPastEnd(item.name, first, item.size);
      const size = item.size === undefined ? undefined : span.end - first;
      const ranges = trustedRanges(item);
      if (!ranges) return derivedItem(item, { size, read: () => cutOut(item, span) });
      const shifted = ({ start, end }: Span) => ({ start: start + first, end: end + first });
      const { scatter } = ranges;
      return derivedItem(item, {
        size,
        read: () => ranges.read(span),
        ranges: {
          local: ranges.local,
          read: (part, again) => ranges.read(shifted(part), again),
          scatter:
            scatter &&
            ((parts, write) => scatter(parts.map(shifted), (offset, chunks) => write(offset - first, chunks))),
        },
      });
    });
}
