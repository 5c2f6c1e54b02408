import { SluiceError } from '../../../../shared/errors';
import { formatSize, GiB, KiB } from '../../../../shared/units';
import type { Bytes, Item, Lease, Span, StepMemory } from '../../common/contracts';
import { finishWith } from '../../common/stream/free';

const CHUNK_BYTES = 256 * KiB;

const roomIn = ({ budget }: StepMemory) => Math.min(Math.floor(budget / 2), GiB);

export const fitsInMemory = ({ size = 0 }: Item, memory: StepMemory) => size <= roomIn(memory);

/** A zip is read from its end. One that comes as a stream, as those made on the fly do, is kept in memory if it fits. */
export async function keptInMemory(item: Item, bytes: Bytes, memory: StepMemory): Promise<{ item: Item } & Lease> {
  const room = roomIn(memory);
  const tooLarge = () =>
    new SluiceError(
      'unsupported-combination',
      `A zip is read from its end, but ${item.name} cannot be read by ranges, and is larger than the ${formatSize(room)} that may be kept in memory. Download it first.`,
    );
  if (!fitsInMemory(item, memory)) throw tooLarge();
  // Pages that are never written to take no memory.
  const kept = Buffer.allocUnsafeSlow(item.size ?? room);
  const { release } = memory.hold(kept.length);
  let size = 0;
  try {
    for await (const chunk of bytes) {
      if (size + chunk.length > kept.length) throw tooLarge();
      size += chunk.copy(kept, size);
      finishWith(chunk);
    }
  } catch (error) {
    release();
    throw error;
  }
  async function* read({ start, end }: Span): Bytes {
    for (let at = start; at < end; at += CHUNK_BYTES)
      yield Buffer.from(kept.subarray(at, Math.min(at + CHUNK_BYTES, end, size)));
  }
  return { item: { ...item, size, ranges: { local: true, read } }, release };
}
