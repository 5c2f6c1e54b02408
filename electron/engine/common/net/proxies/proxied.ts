import type { Socket } from 'node:net';
import type { Dispatcher } from 'undici';
import type { StepContext } from '../../contracts';
import { TransientError } from '../../stream/retry';
import { secured } from '../certificates/secure';
import { dial, type Endpoint, hostAndPort } from '../connecting';
import { type Sending, Way } from '../way';
import type { ProxyAddress } from './address';
import { about, refusal, unanswered, unreachable } from './failures';
import { ProxyPassword } from './password';
import { type Handler, relay } from './relay';
import { tunnel } from './tunnel';

type ReplyHeaders = Dispatcher.ResponseData['headers'];

const ASK_AGAIN = new Error('The proxy asked for a sign-in.');

/** A proxy's error page looks like the server's, but for these marks. A CDN's refusal may have Proxy-Status too. */
function isProxysOwn(status: number, headers: ReplyHeaders): boolean {
  if (/^tinyproxy/i.test(String(headers.server))) return status >= 400;
  if ('x-squid-error' in headers) return status === 403 || status >= 500;
  return status >= 500 && /;\s*error=/.test(String(headers['proxy-status']));
}

/** The way through one proxy. */
export class Proxied {
  readonly #way: Way;
  readonly #password: ProxyPassword;
  readonly #isSocks: boolean;
  /** It has passed a request on without Digest, so a later call for Digest is a server's. */
  #needsNoDigest = false;
  #hasAnswered = false;

  constructor(
    readonly proxy: ProxyAddress,
    private readonly context: StepContext,
    private readonly closed: AbortSignal,
    own: string | undefined,
  ) {
    this.#isSocks = proxy.scheme.startsWith('socks');
    this.#password = new ProxyPassword(proxy, context);
    this.#way = new Way((server, isSecure) => this.#open(server, isSecure), context, closed, own);
  }

  dispatch(url: URL, options: Sending, handler: Handler): void {
    if (this.#isSocks || url.protocol === 'https:') this.#way.dispatch(url, options, handler);
    else this.#forward(url, options, handler, 0);
  }

  /** A bare connection, for a protocol other than HTTP. */
  connect(server: Endpoint): Promise<Socket> {
    return this.#open(server, true);
  }

  close(): Promise<void> {
    return this.#way.close();
  }

  async #open(server: Endpoint, isSecure: boolean): Promise<Socket> {
    const { proxy, context, closed } = this;
    if (this.#isSocks) {
      const { throughSocks } = await import('./socks');
      return throughSocks(server, proxy, await this.#password.signIn(), context.jobId, closed);
    }
    const plain = () => dial(proxy, closed);
    const reach = () =>
      (proxy.scheme === 'https'
        ? secured({ host: proxy.host, port: proxy.port }, plain, context, closed)
        : plain()
      ).catch((error: unknown) => {
        throw unreachable(proxy, error);
      });
    return isSecure ? tunnel(hostAndPort(server), proxy, this.#password, reach, closed) : reach();
  }

  /** Plain HTTP goes as an ordinary request for the whole address, since many proxies tunnel only to port 443. */
  #forward(url: URL, options: Sending, handler: Handler, round: number): void {
    const path = url.origin + options.path;
    const send = (sent: string | undefined) => {
      const headers = { ...(options.headers as Record<string, string>), ...(sent && { 'proxy-authorization': sent }) };
      const watcher = relay(handler, {
        onResponseStart: (control, status, reply, text) => {
          this.#hasAnswered = true;
          try {
            if (status >= 200) this.#judge(status, reply, url, options, sent, round);
          } catch (error) {
            return control.abort(error as Error);
          }
          handler.onResponseStart?.(control, status, reply, text);
        },
        onResponseError: (control, error) =>
          error === ASK_AGAIN
            ? this.#forward(url, options, handler, round + 1)
            : handler.onResponseError?.(control, this.#hasAnswered ? error : unanswered(this.proxy, error)),
      });
      this.#way.dispatch(url, { ...options, path, headers }, watcher);
    };
    this.#password
      .header(options.method, path)
      .then(send)
      .catch((error: Error) => handler.onResponseError?.(undefined as never, error));
  }

  /** Throws unless the reply is the server's. */
  #judge(
    status: number,
    reply: ReplyHeaders,
    url: URL,
    { body }: Sending,
    sent: string | undefined,
    round: number,
  ): void {
    const isOwn = isProxysOwn(status, reply);
    if (status === 407 || (status === 401 && isOwn)) {
      this.#password.challenged(this.#needsNoDigest ? undefined : reply['proxy-authenticate'], sent, round);
      if (body && typeof body === 'object' && Symbol.asyncIterator in body)
        throw new TransientError('connection-lost', about(this.proxy, 'asked for a new sign-in during the upload'), 0);
      throw ASK_AGAIN;
    }
    if (isOwn) throw refusal(this.proxy, status, url.host, 'the request for');
    this.#needsNoDigest ||= !sent?.startsWith('Digest');
  }
}
