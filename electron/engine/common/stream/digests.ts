import { createHash, type Hash } from 'node:crypto';
import { ALGORITHMS, checksumsIn } from '../../../../shared/checksums';
import { SluiceError } from '../../../../shared/errors';
import type { Bytes, Digest, Item } from '../contracts';
import { finishWith } from './free';

/** The checksums that the user gave, for the job or for one link. */
export const givenDigests = (...holders: Parameters<typeof checksumsIn>): Digest[] =>
  checksumsIn(...holders).map((checksum) => ({ ...checksum, statedBy: 'you gave' }));

export function checkDigests(hashes: Map<Digest['algorithm'], Hash>, digests: Digest[], name: string): void {
  for (const { algorithm, hex, statedBy } of digests) {
    const actual = hashes.get(algorithm)?.copy().digest('hex');
    if (actual !== hex.toLowerCase()) {
      throw new SluiceError(
        'checksum-mismatch',
        `${name} does not match the ${ALGORITHMS[algorithm].label} checksum that ${statedBy}: expected ${hex}, got ${actual}.`,
      );
    }
  }
}

/** Passes the bytes on, and fails in place of ending if a digest does not match. */
export async function* verified(bytes: Bytes, digests: Digest[], name: string): Bytes {
  const hashes = new Map(digests.map(({ algorithm }) => [algorithm, createHash(algorithm)]));
  for await (const chunk of bytes) {
    for (const hash of hashes.values()) hash.update(chunk);
    yield chunk;
  }
  checkDigests(hashes, digests, name);
}

/** Reads the bytes to their end, and gives the error if a digest does not match. */
export async function mismatchIn(
  bytes: Bytes,
  digests: Digest[],
  name: string,
  signal: AbortSignal,
): Promise<SluiceError | undefined> {
  try {
    for await (const chunk of verified(bytes, digests, name)) {
      signal.throwIfAborted();
      finishWith(chunk);
    }
    return undefined;
  } catch (error) {
    if (error instanceof SluiceError && error.code === 'checksum-mismatch') return error;
    throw error;
  }
}

export function withDigests(item: Item, wanted: Digest[]): Item {
  const digests = wanted.filter(({ hex }) => !item.digests?.some((known) => known.hex === hex));
  if (digests.length === 0) return item;
  return {
    ...item,
    digests: [...(item.digests ?? []), ...digests],
    resumePoint: undefined,
    mend: undefined,
    read: () => verified(item.read(), digests, item.name),
  };
}

/** The item's ranges, unless reading all of it by them would get around its digests. */
export function trustedRanges(item: Item): Item['ranges'] {
  return item.digests?.length ? undefined : item.ranges;
}
