import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { rotate } from '../../../../shared/steps/cutting';
import { formatCount, formatSize, MiB } from '../../../../shared/units';
import type { Part, PartRules } from './target';

const USUAL_PART_BYTES = 8 * MiB;
const PARTS_PER_DOUBLING = 1000;
const SHARES_WHEN_COPIED = 8;

/** Parts start at `first` bytes and double up to `largest`. It is stored, so that a replay cuts at the same places. */
export interface Sizing {
  first: number;
  largest: number;
}

const wholeMiB = (bytes: number) => Math.floor(bytes / MiB) * MiB;

export function partBytes({ first, largest }: Sizing, index: number): number {
  return Math.min(largest, first * 2 ** Math.min(20, Math.floor(index / PARTS_PER_DOUBLING)));
}

/** The most that an upload with this sizing can hold. */
export function ceiling(sizing: Sizing, { maxParts }: Pick<PartRules, 'maxParts'>): number {
  let total = 0;
  for (let index = 0; index < maxParts && Number.isFinite(maxParts); index++) total += partBytes(sizing, index);
  return total || Number.POSITIVE_INFINITY;
}

/** Stops a stream of unknown size at the first part that the store would not take. */
export function requireRoom(name: string, { index, offset, size }: Part, sizing: Sizing, rules: PartRules): void {
  if (rules.maxBytes !== undefined && offset + size > rules.maxBytes) {
    throw new SluiceError(
      'too-large',
      `${name} has passed ${formatSize(rules.maxBytes)}, the most that this store takes in one object.`,
      { advice: [advise.give(rotate.options.bytes, { lead: 'Cut the stream' })] },
    );
  }
  if (index >= rules.maxParts) {
    throw new SluiceError(
      'too-large',
      `${name} has passed ${formatSize(ceiling(sizing, rules))}, the most that ${formatCount(index, 'part')} can hold at this memory budget.`,
      { advice: [{ code: 'raise-memory' }, advise.give(rotate.options.bytes, { lead: 'Or cut the stream' })] },
    );
  }
}

/** A library that cuts a stream holds each part up to three times. */
export const hasRoomToCopy = ({ first }: Sizing, budget: number) =>
  first <= Math.max(USUAL_PART_BYTES, budget / SHARES_WHEN_COPIED);

export interface SizingInput {
  size?: number;
  budget: number;
  /** Parts must be kept in memory while they are sent. */
  buffered: boolean;
  /** The size cannot change on the way. */
  fixed: boolean;
}

export function chooseSizing({ size, budget, buffered, fixed }: SizingInput, rules: PartRules): Sizing {
  const constant = (bytes: number) => ({ first: bytes, largest: bytes });
  const share = (divisor: number) =>
    Math.min(rules.maxPartBytes, Math.max(USUAL_PART_BYTES, wholeMiB(budget / divisor)));
  if (size === undefined) {
    if (!Number.isFinite(rules.maxParts)) return constant(USUAL_PART_BYTES);
    return fixed || rules.equalParts
      ? constant(share(SHARES_WHEN_COPIED))
      : { first: USUAL_PART_BYTES, largest: share(2) };
  }
  const needed = Math.max(USUAL_PART_BYTES, Math.ceil(size / rules.maxParts / MiB) * MiB);
  const most = rules.maxBytes ?? rules.maxPartBytes * rules.maxParts;
  if (size > most) {
    throw new SluiceError(
      'too-large',
      `${formatSize(size)} is more than this store takes in one object (${formatSize(most)}).`,
    );
  }
  if (buffered && needed > share(2)) {
    throw new SluiceError(
      'budget-too-small',
      `${formatSize(size)} needs parts of ${formatSize(needed)}, which need a memory budget of ${formatSize(2 * needed)}.`,
      { advice: [{ code: 'raise-memory' }] },
    );
  }
  return constant(needed);
}
