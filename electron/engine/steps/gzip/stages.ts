import type { StageOf } from '../../../../shared/steps';
import type { Bytes, Item, Stage, StepContext } from '../../common/contracts';
import { type About, decode } from '../../common/formats/codecs';
import { blocksOf, DEFAULT_LEVEL, deflateBlock, TASK_BYTES } from '../../common/formats/deflate/blocks';
import { inOrder, type Task } from '../../common/formats/deflate/ordered';
import { derivedItem, mapItems } from '../../common/stream/entries';

/** No name and no time, so that every run writes the same bytes. */
const HEADER = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];

async function* gzip(item: Item, level: number, context: StepContext): Bytes {
  async function* tasks(): AsyncIterable<Task<Buffer[]>> {
    let first = true;
    for await (const block of blocksOf(item.read(), item.size)) {
      const before = first ? [Buffer.from(HEADER)] : [];
      const trailer = Buffer.alloc(block.last ? 8 : 0);
      if (block.last) {
        trailer.writeUInt32LE(block.crc);
        trailer.writeUInt32LE(block.size % 2 ** 32, 4);
      }
      first = false;
      yield { bytes: TASK_BYTES, result: deflateBlock(block, level).then((chunks) => [...before, ...chunks, trailer]) };
    }
  }
  for await (const chunks of inOrder(tasks(), TASK_BYTES, context.memory)) yield* chunks;
}

export function gzipStage({ level = DEFAULT_LEVEL }: StageOf<'gzip'>, context: StepContext): Stage {
  return (input) =>
    mapItems(input, (item) => derivedItem(item, { name: `${item.name}.gz`, read: () => gzip(item, level, context) }));
}

/** Reads every member of the file, one after another. */
export const gunzip = (bytes: Bytes, name: string, context: About['context']) =>
  decode('gzip', bytes, { name, context });

export const withoutGzipExtension = (name: string) =>
  name.replace(/(?<=[^/])\.(gz|gzip)$/i, '').replace(/\.tgz$/i, '.tar');

export function gunzipStage(_spec: StageOf<'gunzip'>, context: StepContext): Stage {
  return (input) =>
    mapItems(input, (item) =>
      derivedItem(item, { name: withoutGzipExtension(item.name), read: () => gunzip(item.read(), item.name, context) }),
    );
}
