import { type ErrorCode, SluiceError } from '../../../../../shared/errors';
import { TransientError } from '../../stream/retry';
import { codeOf } from '../../system/errors';
import { hostAndPort } from '../connecting';
import { networkError } from '../errors';
import type { ProxyAddress } from './address';
import { SETTINGS } from './choice';

/** The proxy itself could not be reached, so the next of a list may be tried. */
export class ProxyDown extends TransientError {}

const BROKE = 'broke the connection. If it always does, check its scheme and port';
const DOWN: Partial<Record<ErrorCode, string>> = {
  'connection-refused': 'refused the connection. Check its address, and that it is running',
  'host-not-found': 'has a name that could not be found. Check its address and the network',
  offline: 'cannot be reached. Check the network',
  stalled: 'did not answer',
};

export const about = ({ origin, from }: ProxyAddress, what: string) => `The proxy ${origin} (from ${from}) ${what}.`;

/** Words a failure of the connection to the proxy. */
export function unreachable(proxy: ProxyAddress, thrown: unknown): SluiceError {
  const error = networkError(thrown, hostAndPort(proxy));
  const { code, message, advice } = error;
  return error instanceof TransientError
    ? new ProxyDown(code, about(proxy, DOWN[code] ?? BROKE))
    : new SluiceError(code, `${about(proxy, 'cannot be used')} ${message}`, { advice });
}

export function wrongKind(proxy: ProxyAddress): SluiceError {
  return new SluiceError(
    'bad-reply',
    about(proxy, 'does not answer as a proxy of that kind. Check its scheme and port'),
  );
}

/** For a request to a proxy that has never answered. Never `ProxyDown`, since the request may have been passed on. */
export function unanswered(proxy: ProxyAddress, error: Error): Error {
  const code = codeOf(error) ?? '';
  if (error.name === 'HTTPParserError' || code === 'bad-reply') return wrongKind(proxy);
  return /^(UND_ERR_SOCKET|ECONNRESET|EPIPE)$/.test(code)
    ? new TransientError('connection-lost', about(proxy, BROKE))
    : error;
}

export function wantsPassword(proxy: ProxyAddress, job: string, wasSent: boolean): SluiceError {
  const what = wasSent ? 'refused the name and password' : 'asks for a name and password';
  // Signing in changes the password of Settings, but not one that is written elsewhere.
  if (proxy.signIn?.password && proxy.from !== SETTINGS)
    return new SluiceError('bad-credentials', about(proxy, `${what}. Correct them there`));
  return new SluiceError('bad-credentials', about(proxy, what), {
    advice: [{ code: 'sign-in', job, origin: proxy.origin, proxy: true }],
  });
}

/** For a status that is the proxy's own. `request` is as "a tunnel to host:443". */
export function refusal(proxy: ProxyAddress, status: number, server: string, request: string): SluiceError {
  if (status === 429) return new TransientError('server-busy', about(proxy, 'is busy (429)'));
  return status === 408 || (status >= 500 && ![501, 505, 511].includes(status))
    ? new TransientError('server-error', about(proxy, `could not reach ${server} (${status})`))
    : new SluiceError('bad-credentials', about(proxy, `refused ${request} ${server} (${status})`));
}
