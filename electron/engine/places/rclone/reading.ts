import { SluiceError } from '../../../../shared/errors';
import type { Span } from '../../common/contracts';
import type { RangeReply } from '../../common/ranged/origin';
import { onAbort } from '../../common/stream/waiting';
import { Gone, Said } from './daemon';
import type { Attempt } from './errors';
import type { Session } from './session';

/** The reply says no more than "Not Found", or just ends. */
const FAILED = /^(Get request (open|parse range header) error|Didn't finish writing GET request)/;

/** `fs` and `path` are as rclone takes them. `isWhole` asks for no range, which a Google document does not have. */
export async function readThrough(
  session: Session,
  attempt: Attempt,
  { fs, path, span, isWhole }: { fs: string; path: string; span: Span; isWhole: boolean },
  signal: AbortSignal,
): Promise<RangeReply> {
  return session.watched(attempt, { signal }, async (daemon, opening) => {
    let failure: Said | undefined;
    const stopListening = daemon.log.listen(({ msg, object }) => {
      if (object === path && FAILED.test(msg)) failure ??= new Said(msg.replace(/^.*?: /, ''));
    });
    const causeOf = async (error: unknown) => {
      await daemon.hearOut(signal).catch(() => {});
      return failure ?? error;
    };
    const address = `/${encodeURIComponent(`[${fs}]`)}/${path.split('/').map(encodeURIComponent).join('/')}`;
    const range = isWhole ? undefined : `bytes=${span.start}-${span.end - 1}`;
    const reply = await daemon.send(address, opening, { range }).catch(async (error: unknown) => {
      throw await causeOf(error).finally(stopListening);
    });
    const chunks = reply[Symbol.asyncIterator]();
    const stopWatching = onAbort(signal, () => reply.destroy());

    async function next(): Promise<Buffer[] | undefined> {
      const timer = setTimeout(() => reply.destroy(session.stalled(attempt)), session.stallMs);
      const { done, value } = await chunks
        .next()
        .catch(async (error: unknown) => {
          throw error instanceof SluiceError ? error : await causeOf(new Gone('it broke the file off'));
        })
        .finally(() => clearTimeout(timer));
      if (!done) return [value];
      // With no length given, a failure ends the reply as cleanly as success does.
      if (reply.headers['content-length'] !== undefined) return undefined;
      await daemon.hearOut(signal);
      if (failure) throw failure;
      return undefined;
    }

    return {
      start: reply.statusCode === 206 ? span.start : 0,
      take: () => next().catch((error: unknown) => Promise.reject(signal.reason ?? session.explained(error, attempt))),
      close() {
        stopListening();
        stopWatching();
        reply.destroy();
      },
    };
  });
}
