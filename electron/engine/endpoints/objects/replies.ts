import { Readable } from 'node:stream';
import { SluiceError } from '../../../../shared/errors';
import type { Reply } from '../../net/reply';
import type { RangeReply } from '../../ranged/origin';
import { TransientError } from '../../stream/retry';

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

/** Takes an object's bytes straight from the reply, after checking that they are of the pinned version. */
export function rangeOf(reply: Reply, etag: string, address: string): RangeReply {
  const bare = (tag: string) => tag.replaceAll('"', '');
  const start = reply.status === 206 ? Number(/(\d+)-/.exec(reply.header('content-range') ?? '')?.[1]) : 0;
  const sameVersion = bare(reply.header('etag') ?? etag) === bare(etag);
  if (sameVersion && !Number.isNaN(start)) return { start, take: () => reply.take(), close: () => reply.close() };
  reply.close();
  throw sameVersion
    ? new TransientError('bad-reply', `The store did not say which range of ${address} it sent.`)
    : objectChanged(address);
}
