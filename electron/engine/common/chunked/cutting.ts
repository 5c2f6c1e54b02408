import { createHash } from 'node:crypto';
import { KiB } from '../../../../shared/units';
import type { Bytes, Lease, Ranges, StepMemory } from '../contracts';
import { finishWith } from '../stream/free';
import { Notifier } from '../stream/waiting';
import { partBytes, type Sizing } from './sizing';
import type { Part, PartRules } from './target';

const SEND_BYTES = 256 * KiB;
/** What one more part in flight costs when it is read from the disk as it goes. */
const REREAD_BYTES = 1024 * KiB;

/** A part that has its place among those in flight. */
export interface CutPart {
  /** It is the whole item. */
  only: boolean;
  part: Part;
  release(): void;
}

export interface CutPlan {
  sizing: Sizing;
  checksum: PartRules['checksum'];
  /** Where to start, after the parts that the server already holds. */
  index: number;
  offset: number;
  size?: number;
}

interface Slot {
  lease: Lease;
  buffer?: Buffer;
}

/** Room for parts in flight. The first is reserved; the others are taken from the budget while it has some. */
export class Slots {
  readonly #idle: Slot[] = [];
  readonly #freed = new Notifier();
  #count = 0;
  #closed = false;

  constructor(
    private readonly memory: StepMemory,
    private readonly most: number,
  ) {}

  /** A slot keeps its buffer from part to part, so an upload makes no garbage however long it runs. */
  async take(bytes: number): Promise<Slot> {
    for (;;) {
      const idle = this.#idle.pop();
      if (idle && (idle.buffer?.length ?? bytes) >= bytes) return idle;
      if (idle) {
        this.#drop(idle);
        continue;
      }
      const lease =
        this.#count === 0 ? this.memory.hold(bytes) : this.#count < this.most ? this.memory.tryLease(bytes) : undefined;
      if (lease) {
        this.#count++;
        return { lease };
      }
      await this.#freed.wait();
    }
  }

  give(slot: Slot): void {
    // When a queued job is waiting for memory, no new lease can be had, and then this one goes back too.
    const probe = this.#count > 1 && !this.#closed ? this.memory.tryLease(0) : undefined;
    probe?.release();
    if (this.#closed || (this.#count > 1 && !probe)) this.#drop(slot);
    else this.#idle.push(slot);
    this.#freed.notify();
  }

  close(): void {
    this.#closed = true;
    for (const slot of this.#idle.splice(0)) this.#drop(slot);
  }

  #drop(slot: Slot): void {
    slot.lease.release();
    this.#count--;
  }
}

export function bufferedPart(index: number, offset: number, data: Buffer, checksum: string): Part {
  return {
    index,
    offset,
    size: data.length,
    checksum,
    async *read(within) {
      const bytes = data.subarray(within?.start, within?.end);
      for (let start = 0; start < bytes.length; start += SEND_BYTES) yield bytes.subarray(start, start + SEND_BYTES);
    },
  };
}

/** Cuts a stream. A part is emitted once a later byte or the clean end has been seen, so the last never precedes an error. */
export async function* cutStream(bytes: Bytes, plan: CutPlan, slots: Slots): AsyncIterable<CutPart> {
  let { index, offset } = plan;
  const begin = async () => {
    const capacity = Math.max(
      1,
      Math.min(partBytes(plan.sizing, index), (plan.size ?? Number.POSITIVE_INFINITY) - offset),
    );
    const slot = await slots.take(capacity);
    slot.buffer ??= Buffer.allocUnsafeSlow(capacity);
    return { slot, buffer: slot.buffer.subarray(0, capacity), filled: 0, hash: createHash(plan.checksum) };
  };
  let current: Awaited<ReturnType<typeof begin>> | undefined;
  const emit = ({ slot, buffer, filled, hash }: NonNullable<typeof current>, last: boolean): CutPart => {
    const part = bufferedPart(index++, offset, buffer.subarray(0, filled), hash.digest('hex'));
    offset += filled;
    current = undefined;
    return { only: last && part.index === 0, part, release: () => slots.give(slot) };
  };
  try {
    for await (const chunk of bytes) {
      for (let used = 0; used < chunk.length; ) {
        if (current && current.filled === current.buffer.length) yield emit(current, false);
        current ??= await begin();
        const copied = chunk.copy(current.buffer, current.filled, used);
        current.hash.update(chunk.subarray(used, used + copied));
        current.filled += copied;
        used += copied;
      }
      finishWith(chunk);
    }
    if (current || index === 0) yield emit(current ?? (await begin()), true);
  } finally {
    if (current) slots.give(current.slot);
  }
}

/** Cuts a local file without keeping it: each part is read once for its checksum, and again for each try. */
export async function* cutRanges(
  ranges: Ranges,
  plan: CutPlan & { size: number },
  slots: Slots,
): AsyncIterable<CutPart> {
  for (let { index, offset } = plan; offset < plan.size || index === 0; index++) {
    const span = { start: offset, end: Math.min(plan.size, offset + partBytes(plan.sizing, index)) };
    const size = span.end - offset;
    // Before it waits for a slot, or the server would be idle whenever the parts in flight end together.
    const hash = createHash(plan.checksum);
    for await (const chunk of ranges.read(span)) {
      hash.update(chunk);
      finishWith(chunk);
    }
    const read = ({ start, end } = { start: 0, end: size }) =>
      ranges.read({ start: span.start + start, end: span.start + end }, true);
    const part = { index, offset, size, checksum: hash.digest('hex'), read };
    const slot = await slots.take(Math.min(REREAD_BYTES, size));
    offset = span.end;
    yield { only: size === plan.size, part, release: () => slots.give(slot) };
  }
}
