import { createHash } from 'node:crypto';
import type { Bytes, Digest, Item, StepContext } from '../../common/contracts';
import type { Reply } from '../../common/net/reply';
import { digestsIn, startOf, versionOf } from '../../common/net/version';
import { checkDigests } from '../../common/stream/digests';
import { Retry, StartOver, TransientError } from '../../common/stream/retry';
import { ChildAbort, CLOSED } from '../../common/stream/waiting';
import { isPage, type Link } from './link';

const TRAILER_ALGORITHMS: Digest['algorithm'][] = ['sha256', 'sha512', 'md5'];

/**
 * A download with no validator, whose pieces cannot be joined on the server's word. After a break it is fetched
 * from the start again, and goes on only if what comes is, byte for byte, what was already passed on.
 */
export function unpinnedContent(
  link: Link,
  first: Reply,
  name: string,
  context: StepContext,
): Pick<Item, 'read' | 'close'> {
  const closed = new ChildAbort(context.signal);
  const server = link.site.url.host;
  const { size, encoding } = versionOf(first);
  const changed = () => new StartOver('source-changed', `${name} changed on the server during the download.`);
  const algorithms = /digest|md5/i.test(first.header('trailer') ?? '')
    ? TRAILER_ALGORITHMS
    : TRAILER_ALGORITHMS.slice(0, 1);
  const hashes = new Map(algorithms.map((algorithm) => [algorithm, createHash(algorithm)]));
  let reply: Reply | undefined = first;
  let passed = 0;

  async function askAgain(): Promise<Reply> {
    const again = await link.get({}, closed.signal, { expectPage: isPage(first) });
    if (!again.ok) throw link.refusal(again);
    if (isPage(again) && !isPage(first)) throw link.signInPage(again);
    const version = versionOf(again);
    if (
      (size === undefined || (version.size ?? size) === size) &&
      version.encoding === encoding &&
      startOf(again) === 0
    )
      return again;
    again.close();
    throw changed();
  }

  async function* newBytes(from: Reply): Bytes {
    const expected = hashes.get('sha256')?.copy().digest('hex');
    const repeated = createHash('sha256');
    let toRepeat = passed;
    for await (const chunk of from) {
      await context.pace(chunk.length);
      const old = Math.min(toRepeat, chunk.length);
      toRepeat -= old;
      repeated.update(chunk.subarray(0, old));
      if (old > 0 && toRepeat === 0 && repeated.copy().digest('hex') !== expected) throw changed();
      if (old < chunk.length) yield chunk.subarray(old);
    }
    if (toRepeat > 0) throw changed();
    if (size !== undefined && passed !== size)
      throw new TransientError('connection-lost', `${server} sent only a part of ${name}.`);
  }

  return {
    async *read() {
      const retry = new Retry(context, server, closed.signal);
      for (;;) {
        try {
          reply ??= await askAgain();
          for await (const chunk of newBytes(reply)) {
            for (const hash of hashes.values()) hash.update(chunk);
            passed += chunk.length;
            retry.progress();
            yield chunk;
          }
          return checkDigests(
            hashes,
            digestsIn(reply.trailers, true).filter(({ algorithm }) => hashes.has(algorithm)),
            name,
          );
        } catch (error) {
          reply = undefined;
          await retry.after(error);
          context.log(
            `${server} gives no way to tell versions of ${name} apart, so it is fetched from the start and compared.`,
            'warning',
          );
        }
      }
    },
    async close() {
      reply?.close();
      closed.abort(CLOSED);
    },
  };
}
