import type { Bytes, Item, Span, StepContext } from '../contracts';

/** A small file that came whole with its first reply. In a list of thousands, setting up to fetch it would be most of the work. */
export function arrivedContent(data: Buffer, context: StepContext): Required<Pick<Item, 'size' | 'ranges' | 'read'>> {
  async function paced({ start, end }: Span): Promise<Buffer> {
    await context.pace(end - start);
    return data.subarray(start, end);
  }
  async function* read(span: Span): Bytes {
    yield await paced(span);
  }
  return {
    size: data.length,
    read: () => read({ start: 0, end: data.length }),
    ranges: {
      local: false,
      read,
      async scatter(spans, write) {
        for (const span of spans) await write(span.start, [await paced(span)]);
      },
    },
  };
}
