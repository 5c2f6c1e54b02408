import { createHash } from 'node:crypto';
import type { Item, StepMemory } from '../contracts';
import { type ChildAbort, unlessAborted } from '../stream/waiting';
import { Blocks } from './blocks';
import { bufferedPart, Slots } from './cutting';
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

/** Has a service's own library upload a stream, up to its commit. It sees the end only if the content is whole and good. */
export async function sendStreamed(target: ChunkedTarget, item: Item, memory: StepMemory, steering: Steering) {
  const { abort, partBytes } = steering;
  const { size = Number.POSITIVE_INFINITY } = item;
  const blocks = new Blocks();
  const running = new Set<Promise<unknown>>();
  const inFlight = Math.min(steering.mostInFlight, item.size === undefined ? MOST_IN_FLIGHT_UNSIZED : Infinity);
  const slots = new Slots(memory, inFlight);
  /** Of each part that is being gathered or sent. */
  const room = new Map<number, Awaited<ReturnType<Slots['take']>>>();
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
      let begun = 0;
      // Room is taken part by part, so that a slow sender keeps no more from others than it fills.
      const begin = async () => {
        // The second part's room covers the library's copy too.
        const slot = await slots.take(Math.min(size, begun === 1 ? 2 * partBytes : partBytes));
        if (abort.signal.aborted) slots.give(slot);
        abort.signal.throwIfAborted();
        room.set(begun++, slot);
      };
      await begin();
      for await (const block of blocks.of(item.read(), size)) {
        yield block;
        // The library lets a part go once it has seen a byte of the next.
        if (blocks.given > begun * partBytes) await begin();
      }
    } catch (error) {
      fail(error);
    }
  }
  function leave(index: number): void {
    const slot = room.get(index);
    room.delete(index);
    if (slot) slots.give(slot);
  }
  async function send(index: number, data: Buffer, only: boolean): Promise<boolean> {
    const checksum = createHash(target.rules.checksum).update(data).digest('hex');
    const part = bufferedPart(index, index * partBytes, data, checksum);
    const sent = blocks.cut(data, part.offset + part.size);
    taken += part.size;
    const kept = await watched(steering.send(part, only));
    if (!kept) sent();
    leave(index);
    return kept;
  }

  try {
    const sending = target.stream?.({
      bytes: body(),
      partBytes,
      inFlight,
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
    slots.close();
    for (const index of room.keys()) leave(index);
    blocks.close();
  }
}
