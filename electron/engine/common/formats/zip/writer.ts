import { SluiceError } from '../../../../../shared/errors';
import { staysInside } from '../../../../../shared/names';
import type { Bytes, Entry, Item, Outcome, StepContext } from '../../contracts';
import { totalLength } from '../../stream/chunks';
import { uniqueNames } from '../../stream/entries';
import { type Block, blocksOf, deflateBlock, deflated, isNoise, TASK_BYTES } from '../deflate/blocks';
import { inOrder, type Task } from '../deflate/ordered';
import { CentralDirectory } from './directory';
import { descriptor, isLarge, localHeader, type ZipMember } from './format';

const LONGEST_NAME_BYTES = 0xffff;

interface Piece {
  member: ZipMember;
  chunks: Buffer[];
  first: boolean;
  last: boolean;
}

export interface ZipOptions {
  level: number;
  /** The time of items that have none. It must be the same in every run. */
  fallbackTime: number;
}

/** A file of one block has its sizes in its header, so it may be stored as it is, which Java refuses with a descriptor. */
async function wholeFile(member: ZipMember, block: Block, level: number): Promise<Buffer[]> {
  const packed = level === 0 || block.size === 0 || isNoise(block.data) ? block.data : await deflated(block, level);
  member.deflated = packed.length < block.size;
  return [member.deflated ? packed : block.data];
}

async function* itemTasks(item: Item, name: string, { level, fallbackTime }: ZipOptions): AsyncIterable<Task<Piece>> {
  const described = { name, modified: item.modified ?? fallbackTime, mode: item.mode, large: isLarge(item.size) };
  const member: ZipMember = { ...described, deflated: true, streamed: true, crc: 0, size: 0, packedSize: 0, offset: 0 };
  let first = true;
  for await (const block of blocksOf(item.read(), item.size)) {
    const place = { member, first, last: block.last };
    Object.assign(member, { crc: block.crc, size: block.size, streamed: !(first && block.last) });
    const bytes = Math.min(TASK_BYTES, 4 * block.data.length);
    const packing = member.streamed ? deflateBlock(block, level) : wholeFile(member, block, level);
    first = false;
    yield { bytes, result: packing.then((chunks) => ({ ...place, chunks })) };
  }
}

async function* allTasks(
  entries: AsyncIterable<Entry>,
  options: ZipOptions,
  onOpen: (item: Item) => void,
): AsyncIterable<Task<Piece>> {
  const unique = uniqueNames();
  for await (const entry of entries) {
    let outcome: Outcome = 'failed';
    let item: Item | undefined;
    try {
      item = await entry.load();
      onOpen(item);
      if (!staysInside(item.name) || Buffer.byteLength(item.name) >= LONGEST_NAME_BYTES) {
        throw new SluiceError(
          'unsafe-name',
          `"${item.name.slice(0, 300)}" cannot be a name in a zip: it would leave the archive's folder, or is too long.`,
        );
      }
      yield* itemTasks(item, item.folder ? `${item.name}/` : unique(item.name), options);
      outcome = 'done';
    } finally {
      await item?.close?.();
      await entry.settled?.(outcome);
    }
  }
}

/** Packs entries into a zip that is never stored. The bytes depend only on the entries and the level. */
export function zipOf(
  entries: AsyncIterable<Entry>,
  options: ZipOptions,
  context: StepContext,
): Pick<Item, 'read' | 'close'> {
  let current: Item | undefined;
  async function* read(): Bytes {
    const directory = new CentralDirectory(context);
    let offset = 0;
    try {
      const tasks = allTasks(entries, options, (item) => (current = item));
      for await (const { member, chunks, first, last } of inOrder(tasks, TASK_BYTES, context.memory)) {
        member.packedSize += totalLength(chunks);
        if (first) member.offset = offset;
        const all = [
          ...(first ? [localHeader(member)] : []),
          ...chunks,
          ...(last && member.streamed ? [descriptor(member)] : []),
        ];
        offset += totalLength(all);
        // One chunk for a small file, since every chunk has a fixed cost on its way.
        yield* member.streamed ? all : [Buffer.concat(all)];
        if (last) await directory.add(member);
      }
      yield* directory.bytes(offset);
    } finally {
      await directory.discard();
    }
  }
  return { read, close: async () => current?.close?.() };
}
