import { Readable } from 'node:stream';
import { SluiceError } from '../../../../shared/errors';
import type { Reply } from '../net/reply';
import type { RangeReply } from '../ranged/origin';
import { totalLength } from '../stream/chunks';
import { TransientError } from '../stream/retry';
import type { Listing, Version } from './store';

const LONGEST_REASON = 400;

/** A reply's body for an SDK, which wants a stream. It reads nothing unless the SDK does. */
export class ReplyStream extends Readable {
  constructor(readonly reply: Reply) {
    super();
  }

  override _read(): void {
    this.reply.take().then(
      (chunks) => {
        for (const chunk of chunks ?? [null]) this.push(chunk);
      },
      (error: Error) => this.destroy(error),
    );
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.reply.close();
    done(error);
  }
}

export function flatHeaders({ headers }: Reply): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, [value].flat().join(',')]));
}

export function objectChanged(address: string): SluiceError {
  return new SluiceError(
    'source-changed',
    `${address} was changed or removed while it was being read, so nothing was committed.`,
  );
}

export function changedMeanwhile(address: string): SluiceError {
  return new SluiceError('source-changed', `Another program changed ${address} during the rename.`);
}

/** A proxy or a sign-in page can answer 200 to anything. */
export function strangeReply(server: string, address: string, fault: string): TransientError {
  return new TransientError(
    'bad-reply',
    `The reply of ${server} about ${address} ${fault}. Check the address, and any proxy on the way.`,
  );
}

export function storeFull(server: string, address: string, reason: string): SluiceError {
  return new SluiceError('disk-full', `${server} has no room for ${address}${reason}. Make room there and resume.`);
}

export function archived(address: string, reason: string): SluiceError {
  return new SluiceError('rejected', `${address} is archived${reason}. Restore it in the store first.`);
}

/** A store's own words for a refusal, in brackets, fit for one line of a terminal. */
export function ownReason(...words: (string | number | undefined)[]): string {
  const text = [...new Set(words.filter(Boolean))].join(': ').replace(/[\p{Cc}\s]+/gu, ' ');
  return text ? ` (${text.slice(0, LONGEST_REASON).replace(/[. ]+$/, '')})` : '';
}

export function withReason(passing: TransientError | undefined, reason = ''): TransientError | undefined {
  return (
    passing &&
    new TransientError(
      passing.code,
      reason ? `${passing.message} It says: ${reason.slice(2, -1)}.` : passing.message,
      passing.retryAfterMs,
    )
  );
}

export const bareEtag = (etag = '') => etag.replace(/^W\//, '').replaceAll('"', '');

/** Passes on a page only if it is of the prefix that was asked for, and leads further. */
export function checkedListing(
  page: Listing,
  prefix: string,
  asked: string | undefined,
  fail: (fault: string) => Error,
): Listing {
  if (![...page.folders, ...page.objects.map(({ key }) => key)].every((key) => key !== '' && key.startsWith(prefix)))
    throw fail('lists names that were not asked for');
  if (page.next !== undefined && page.next === asked) throw fail('gives the same page again');
  return page;
}

/**
 * Takes an object's bytes straight from the reply, after checking that they are of the pinned version. Undefined if
 * they may not be the stored bytes, as when something on the way has packed or unpacked them.
 */
export function rangeOf(
  reply: Reply,
  { etag, size }: Version,
  address: string,
  mayBePacked = false,
): RangeReply | undefined {
  const [stated, length] = [reply.header('etag'), reply.header('content-length')];
  const range = /^bytes (\d+)-(\d+)\/(\d+|\*)$/.exec(reply.header('content-range') ?? '')?.slice(1);
  const [start = 0, last = size - 1, total = size] = range?.filter((part) => part !== '*').map(Number) ?? [];
  const repacked = mayBePacked && reply.header('content-encoding') !== undefined;
  const sameEtag = stated === undefined || bareEtag(stated) === etag;
  const fits =
    (range ? total === size && last < size : reply.status === 200) &&
    (length === undefined ? stated !== undefined && !repacked : Number(length) === last + 1 - start) &&
    !(repacked && stated?.startsWith('W/'));
  if (sameEtag && fits) {
    const take = length === undefined ? counted(reply, last + 1 - start, address) : () => reply.take();
    return { start, take, close: () => reply.close() };
  }
  reply.close();
  if (!sameEtag && !repacked) throw objectChanged(address);
  return undefined;
}

/** The reader stops at the size that it expects, so the last bytes wait until the reply has ended there too. */
function counted(reply: Reply, expected: number, address: string): RangeReply['take'] {
  let left = expected;
  return async () => {
    const chunks = await reply.take();
    left -= totalLength(chunks ?? []);
    if (left < 0 || (left === 0 && (await reply.take())))
      throw new SluiceError(
        'source-changed',
        `The store sent more of ${address} than it holds, so nothing was committed.`,
      );
    return chunks;
  };
}
