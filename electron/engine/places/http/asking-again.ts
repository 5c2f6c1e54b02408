import { type ErrorCode, SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import type { Reply } from '../../common/net/reply';
import { Retry, Withheld } from '../../common/stream/retry';
import type { Link } from './link';

const HOST_IS_GONE: ErrorCode[] = ['connection-refused', 'host-not-found'];
const OVER_QUOTA = 429;

/** Asks a link that has a result, and throws `Withheld` if its server has gone or takes no more requests. */
export async function askAgain(link: Link, context: StepContext, ask: () => Promise<Reply>): Promise<Reply> {
  const { site } = link;
  // Each of a host's thousand links is asked, but only the first sit out the retries.
  const { givenUp } = context.shared('hosts given up', () => ({ givenUp: new Set<string>(), close() {} }));
  const isClosed = (error: unknown): error is SluiceError =>
    error instanceof SluiceError &&
    (HOST_IS_GONE.includes(error.code) || (error.code === 'server-busy' && link.refusedWith === OVER_QUOTA));
  const attempt = () =>
    ask().catch((error: unknown) => {
      throw isClosed(error) && givenUp.has(site.lastHost) ? new Withheld(error.code, error.message) : error;
    });
  return new Retry(context, site.url.host).run(attempt).catch((error: unknown) => {
    if (!isClosed(error)) throw error;
    givenUp.add(site.lastHost);
    throw new Withheld(error.code, error.message);
  });
}
