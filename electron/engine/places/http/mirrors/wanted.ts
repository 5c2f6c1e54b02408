import type { Algorithm } from '../../../../../shared/checksums';
import type { Digest } from '../../../common/contracts';
import { hashOf } from '../samples';
import type { Offer } from './mirror';

/** Hashes of a file's equal pieces, of which the last may be shorter. */
export interface Pieces {
  algorithm: Algorithm;
  length: number;
  hashes: string[];
}

/** A file with several addresses. */
export interface Wanted {
  /** Best first. */
  urls: string[];
  /** The address that names the file. */
  first: URL;
  /** For messages. */
  label: string;
  /** If the server has no say in it. */
  name?: string;
  /** It is one of a Metalink's files. */
  isListed?: boolean;
  size?: number;
  digests: Digest[];
  pieces?: Pieces;
  /** The most connections that an address allows, where that is stated. */
  limits?: Record<string, number>;
}

/** The version of a file that is known by its checksums, whichever server it comes from. */
export function validatorOf({ digests, pieces }: Wanted, size: number): string {
  return [size, ...digests.map(({ hex }) => hex), pieces ? hashOf(pieces.hashes.join()) : []].flat().join(' ');
}

/** What a run has learnt of a file's addresses, which still holds when the file starts again. */
export class Findings {
  /** Addresses that are certain to give another file. */
  readonly wrong = new Set<string>();
  /** Those that failed while they were the only one in use. */
  readonly failed = new Set<string>();
  readonly slow = new Set<string>();
  /** With no checksum: what the first server had, and so what a fallback must have. */
  offer: Offer | undefined;
  /** A server's digest of the whole, where the user gave none. */
  digests: Digest[] = [];
  /** Each mismatch makes the next try more careful: all servers together, then one, then one that was read through first. */
  care: 'together' | 'alone' | 'proven' = 'together';
  /** The addresses whose bytes were passed on in this try and have not been verified. */
  readonly unverified = new Set<string>();
  /** Addresses that are worth another try. */
  candidates: () => string[] = () => [];

  get hasCandidates(): boolean {
    return this.candidates().some((url) => !this.wrong.has(url) && !this.failed.has(url));
  }
}
