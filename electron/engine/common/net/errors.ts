import { messageOf, SluiceError } from '../../../../shared/errors';
import { TransientError } from '../stream/retry';
import { codeOf } from '../system/errors';

/** A connection that had been kept open turned out to be closed, or unfit for more. */
export class StaleConnection extends TransientError {}

/** Words a failure below HTTP. `server` is a host and port, which hold no secret. */
export function networkError(thrown: unknown, server: string): SluiceError {
  if (thrown instanceof SluiceError) return thrown;
  const error = thrown instanceof AggregateError ? thrown.errors.at(-1) : thrown;
  const code = codeOf(error) ?? '';
  switch (code) {
    case 'ECONNREFUSED': {
      // Behind a proxy, it is the proxy that refused.
      const address = /ECONNREFUSED (\S+)/.exec(messageOf(error))?.[1];
      const who = address && address !== server ? `${server} (at ${address})` : server;
      return new TransientError(
        'connection-refused',
        `${who} refused the connection. Check the address, and that the server is running.`,
      );
    }
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
    case 'EAI_FAIL':
      return new TransientError(
        'host-not-found',
        `The name ${server} could not be found. Check the address and the network.`,
      );
    case 'ENETUNREACH':
    case 'ENETDOWN':
    case 'EHOSTUNREACH':
    case 'EADDRNOTAVAIL':
      return new TransientError('offline', `There is no route to ${server}. Check the network.`);
    case 'ETIMEDOUT':
    case 'UND_ERR_CONNECT_TIMEOUT':
    case 'UND_ERR_HEADERS_TIMEOUT':
    case 'UND_ERR_BODY_TIMEOUT':
      return stalled(server);
    case 'UND_ERR_INVALID_ARG':
    case 'UND_ERR_NOT_SUPPORTED':
      return new SluiceError('invalid-job', `The request to ${server} cannot be sent: ${messageOf(error)}.`);
    default:
      return new TransientError(
        'connection-lost',
        `The connection to ${server} broke before the end (${messageOf(error)}).`,
      );
  }
}

export function stalled(server: string): TransientError {
  return new TransientError('stalled', `${server} stopped answering.`);
}

function retryAfterMs(header: string | undefined): number | undefined {
  if (!header) return undefined;
  const delay = /^\d+(\.\d+)?$/.test(header.trim()) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(delay) ? undefined : Math.max(0, delay);
}

/** The error for a status that means "try again later", if this is one. */
export function transientStatus(
  status: number,
  retryAfter: string | undefined,
  server: string,
): TransientError | undefined {
  if (status === 429 || status === 503)
    return new TransientError('server-busy', `${server} is busy (${status}).`, retryAfterMs(retryAfter));
  const temporary = status === 408 || status === 425 || (status >= 500 && ![501, 505, 507].includes(status));
  return temporary
    ? new TransientError('server-error', `${server} answered with the error ${status}.`, retryAfterMs(retryAfter))
    : undefined;
}
