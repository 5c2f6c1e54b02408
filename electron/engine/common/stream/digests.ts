import { createHash, type Hash } from 'node:crypto';
import { SluiceError } from '../../../../shared/errors';
import type { Bytes, Digest, Item } from '../contracts';

const NAMES = { sha256: 'SHA-256', sha512: 'SHA-512', sha1: 'SHA-1', md5: 'MD5' };

export function checkDigests(hashes: Map<Digest['algorithm'], Hash>, digests: Digest[], name: string): void {
  for (const { algorithm, hex, statedBy } of digests) {
    const actual = hashes.get(algorithm)?.copy().digest('hex');
    if (actual !== hex.toLowerCase()) {
      throw new SluiceError(
        'checksum-mismatch',
        `${name} does not match the ${NAMES[algorithm]} checksum that ${statedBy}: expected ${hex}, got ${actual}.`,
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

export function withDigests(item: Item, digests: Digest[]): Item {
  if (digests.length === 0) return item;
  return {
    ...item,
    digests: [...(item.digests ?? []), ...digests],
    resumePoint: undefined,
    read: () => verified(item.read(), digests, item.name),
  };
}

/** The item's ranges, unless reading all of it by them would get around its digests. */
export function trustedRanges(item: Item): Item['ranges'] {
  return item.digests?.length ? undefined : item.ranges;
}
