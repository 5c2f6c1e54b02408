import { type ErrorCode, SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../contracts';
import { Withheld } from '../../stream/retry';
import type { Link } from './link';

const LINK_IS_GONE: ErrorCode[] = ['link-dead', 'not-found'];
const HOST_IS_GONE: ErrorCode[] = ['connection-refused', 'host-not-found'];
const OVER_QUOTA = 429;

/** Runs `ask` for a link that has a result, and throws `Withheld` if that result cannot be checked any more. */
export async function askingAgain<T>(link: Link, context: StepContext, ask: () => Promise<T>): Promise<T> {
  const { host } = link.site.url;
  // Each of a host's thousand links would otherwise sit out the same retries.
  const { closed } = context.shared('closed hosts', () => ({ closed: new Map<string, Withheld>(), close() {} }));
  if (closed.has(host)) throw closed.get(host);
  link.hasWorked = true;
  try {
    return await ask();
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    const withheld = new Withheld(error.code, error.message);
    const overQuota = error.code === 'server-busy' && link.refusedWith === OVER_QUOTA;
    if (overQuota || HOST_IS_GONE.includes(error.code)) closed.set(host, withheld);
    else if (!LINK_IS_GONE.includes(error.code)) throw error;
    throw withheld;
  }
}
