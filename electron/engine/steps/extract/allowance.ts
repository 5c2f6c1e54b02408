import { KiB, MiB } from '../../../../shared/units';
import type { Bytes } from '../../common/contracts';
import type { Guard } from '../unpacking/guard';

/** An empty member is not free: a small archive can hold millions. */
const LEAST_MEMBER_BYTES = 512;
/** For what is decoded and not extracted: each member's headers, and the padding at the end. */
const SLACK = { each: 8 * KiB, all: 32 * MiB };

/** Applies the limit on expansion to one archive that is read in order, and whose size may be unknown. */
export class Allowance {
  #packed = 0;
  #members = 0;
  #declared = 0;
  #extracted = 0;

  constructor(
    private readonly guard: Guard,
    private readonly size: number | undefined,
  ) {}

  async *packed(bytes: Bytes): Bytes {
    for await (const chunk of bytes) {
      this.#packed += chunk.length;
      yield chunk;
    }
  }

  async *decoded(bytes: Bytes): Bytes {
    let total = 0;
    for await (const chunk of bytes) {
      total += chunk.length;
      this.#allow(total - SLACK.all - this.#members * SLACK.each);
      yield chunk;
    }
  }

  /** Refuses a member before it is read, where that is certain already. */
  declare(size: number): void {
    this.#members++;
    this.#declared += Math.max(size, LEAST_MEMBER_BYTES);
    this.guard.allow(this.#declared, this.size ?? Number.POSITIVE_INFINITY);
    this.#allow(this.#members * LEAST_MEMBER_BYTES);
  }

  count(extracted: number): void {
    this.#extracted += extracted;
    this.#allow(this.#extracted);
  }

  async *counted(bytes: Bytes): Bytes {
    for await (const chunk of bytes) {
      this.count(chunk.length);
      yield chunk;
    }
  }

  #allow(expanded: number): void {
    this.guard.allow(expanded, this.size ?? this.#packed);
  }
}
