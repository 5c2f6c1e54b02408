import { MiB } from '../../../../shared/units';
import type { WriteRequest } from '../../common/remote/server';
import { CLOSED, onAbort } from '../../common/stream/waiting';
import { Said } from './daemon';
import type { Attempt } from './errors';
import type { Session } from './session';

const LARGE_UPLOAD = 4 * MiB;
/** For rclone to take back an upload that was broken off. */
const TIDYING_MS = 3000;

/** `target` is the file as rclone takes it. */
export function writeThrough(
  session: Session,
  attempt: Attempt,
  target: object,
  request: WriteRequest,
  signal: AbortSignal,
): Promise<void> {
  const upload = () =>
    session.use(attempt, async (daemon) => {
      const feed = await session.feeder.offer(request);
      const givenUp = new AbortController();
      let timer: NodeJS.Timeout | undefined;
      const stopListening = onAbort(signal, () => {
        feed.close();
        timer = setTimeout(() => givenUp.abort(CLOSED), TIDYING_MS);
      });
      try {
        await daemon.call('operations/copyurl', { ...target, url: feed.url }, givenUp.signal);
        if (!feed.isWhole) throw new Said('it stopped reading before the end');
      } catch (error) {
        throw feed.failure ? feed.failure.error : error;
      } finally {
        stopListening();
        clearTimeout(timer);
        feed.close();
      }
    });
  return (request.size ?? LARGE_UPLOAD) < LARGE_UPLOAD ? upload() : session.largeUploads.take(signal, upload);
}
