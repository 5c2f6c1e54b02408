import { createHash } from 'node:crypto';
import type { Item, Lease, StepMemory } from '../contracts';
import { type ChildAbort, unlessAborted } from '../stream/waiting';
import { Blocks } from './blocks';
import { bufferedPart } from './cutting';
import type { ChunkedTarget, Part } from './target';

/** The parts of a stream of unknown size are larger than others. */
const MOST_IN_FLIGHT_UNSIZED = 2;

/** What the driver does for the library's requests. */
export interface Steering {
  abort: ChildAbort;
  partBytes: number;
  mostInFlight: number;
  begin(): Promise<unknown>;
  /** True if the part is kept to go with the commit. */
  send(part: Part, only: boolean): Promise<boolean>;
}

/** A lease for each part in flight beyond the first, as far as the budget goes. They cover the library's copy too. */
function spareParts(memory: StepMemory, size: number | undefined, { partBytes, mostInFlight }: Steering): Lease[] {
  const most = Math.min(mostInFlight, size === undefined ? MOST_IN_FLIGHT_UNSIZED : Math.ceil(size / partBytes));
  const leases: Lease[] = [];
  while (leases.length + 1 < most) {
    const lease = memory.tryLease(leases.length === 0 ? 2 * partBytes : partBytes);
    if (!lease) break;
    leases.push(lease);
  }
  return leases;
}

/** Has a service's own library upload a stream, up to its commit. It sees the end only if the content is whole and good. */
export async function sendStreamed(target: ChunkedTarget, item: Item, memory: StepMemory, steering: Steering) {
  const { abort, partBytes } = steering;
  const { size = Number.POSITIVE_INFINITY } = item;
  const blocks = new Blocks();
  const running = new Set<Promise<unknown>>();
  let taken = 0;

  // The library would go on with its other parts after a failure.
  const fail = (error: unknown): never => {
    abort.abort(error);
    throw error;
  };
  const watched = <T>(work: Promise<T>): Promise<T> => {
    running.add(work);
    return work.catch(fail).finally(() => running.delete(work));
  };
  async function* body() {
    try {
      yield* blocks.of(item.read(), size);
    } catch (error) {
      fail(error);
    }
  }
  async function send(index: number, data: Buffer, only: boolean): Promise<boolean> {
    const checksum = createHash(target.rules.checksum).update(data).digest('hex');
    const part = bufferedPart(index, index * partBytes, data, checksum);
    const sent = blocks.cut(data, part.offset + part.size);
    taken += part.size;
    const kept = await watched(steering.send(part, only));
    if (!kept) sent();
    return kept;
  }

  const held = memory.hold(Math.min(size, partBytes));
  const spare = spareParts(memory, item.size, steering);
  try {
    const sending = target.stream?.({
      bytes: body(),
      partBytes,
      inFlight: 1 + spare.length,
      signal: abort.signal,
      async begin() {
        abort.signal.throwIfAborted();
        await watched(steering.begin());
      },
      part: async (index, data) => void (await send(index, data, false)),
      whole: (data) => send(0, data, true),
    });
    // The source may be waiting for data, and a failed part must not wait with it.
    await unlessAborted(Promise.resolve(sending), abort.signal).catch(fail);
    if (taken !== blocks.given)
      throw new Error(`The parts of ${item.name} hold ${taken} of its ${blocks.given} bytes.`);
  } finally {
    // An upload that is being opened must be on record before it can be cleared.
    await Promise.allSettled(running);
    for (const lease of [held, ...spare]) lease.release();
    blocks.close();
  }
}
