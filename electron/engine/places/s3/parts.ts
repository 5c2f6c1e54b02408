import { Readable } from 'node:stream';
import { messageOf } from '../../../../shared/errors';
import type { Part } from '../../common/chunked/target';
import { bareEtag, strangeReply } from '../../common/objects/replies';
import { TransientError } from '../../common/stream/retry';
import { nameOf, statusOf } from './errors';

export interface Receipt {
  ETag?: string;
  ServerSideEncryption?: string;
  SSECustomerAlgorithm?: string;
}

interface PartBody {
  Body: Readable;
  ContentLength: number;
  ContentMD5?: string;
  ChecksumSHA1?: string;
}

type Put = (body: PartBody, doubted?: string) => Promise<Receipt>;

const NOBODYS_MD5 = '0'.repeat(32);
const WRONG_DIGEST: unknown[] = ['BadDigest', 'InvalidDigest'];

/** They refuse Content-MD5 and take SHA-1, and their ETags say nothing of the content. */
export const isDirectoryBucket = (bucket: string) => /--xa?-s3$/.test(bucket);

export const refusesMd5 = (error: unknown) => statusOf(error) === 501 && /md5/i.test(messageOf(error));

export const base64Of = (hex: string) => Buffer.from(hex, 'hex').toString('base64');

/** Sends bodies so that damage on the way shows, and learns how far one store allows that. */
export class PartChecks {
  #takesMd5 = true;
  /** Unknown until a receipt has shown it. */
  #etagIsMd5: boolean | undefined;

  constructor(private readonly server: string) {}

  /** The MD5 that a reply's ETag stands for, if it seems to be one. */
  md5In(bucket: string, { ETag, ServerSideEncryption, SSECustomerAlgorithm }: Receipt): string | undefined {
    const opaque =
      this.#etagIsMd5 === false || isDirectoryBucket(bucket) || ServerSideEncryption || SSECustomerAlgorithm;
    const etag = bareEtag(ETag).toLowerCase();
    return !opaque && this.#takesMd5 && /^[0-9a-f]{32}$/.test(etag) ? etag : undefined;
  }

  /** Returns the ETag. `put` is called again, with the ETag that it got, if that is not the MD5 of what was sent. */
  async send(bucket: string, address: string, part: Part, put: Put): Promise<string> {
    const etagOf = ({ ETag }: Receipt) => {
      if (!ETag) throw strangeReply(this.server, address, 'is no receipt for what was sent');
      return ETag;
    };
    const first = await put(this.#bodyOf(bucket, part)).catch((error: unknown) => {
      if (!refusesMd5(error)) throw error;
      this.#takesMd5 = false;
      return put(this.#bodyOf(bucket, part));
    });
    const doubted = etagOf(first);
    if (this.#agrees(bucket, first, part)) return doubted;

    // A store that refuses a wrong Content-MD5 has checked the right one, so the fault is not in the bytes.
    const isTrial = this.#etagIsMd5 === undefined;
    const body = this.#bodyOf(bucket, isTrial ? { ...part, checksum: NOBODYS_MD5 } : part);
    const second = await put(body, doubted).catch((error: unknown) =>
      isTrial && WRONG_DIGEST.includes(nameOf(error)) ? undefined : Promise.reject(error),
    );
    if (second && this.#agrees(bucket, second, part)) return etagOf(second);
    if (second && (this.#etagIsMd5 || etagOf(second) === doubted))
      throw new TransientError('bad-reply', `${this.server} stored other bytes for ${address} than were sent.`);
    // Or else there are two ETags for the same bytes, and never an MD5: this store makes them up.
    this.#etagIsMd5 = false;
    return second ? etagOf(second) : doubted;
  }

  #agrees(bucket: string, receipt: Receipt, { checksum }: Part): boolean {
    const md5 = this.md5In(bucket, receipt);
    if (md5 === checksum) this.#etagIsMd5 = true;
    return md5 === checksum || md5 === undefined;
  }

  #bodyOf(bucket: string, part: Part): PartBody {
    const body = { Body: Readable.from(part.read(), { highWaterMark: 0 }), ContentLength: part.size };
    if (isDirectoryBucket(bucket)) return { ...body, ChecksumSHA1: base64Of(part.checksum) };
    return this.#takesMd5 ? { ...body, ContentMD5: base64Of(part.checksum) } : body;
  }
}
