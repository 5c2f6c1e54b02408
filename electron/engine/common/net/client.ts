import { setMaxListeners } from 'node:events';
import type { Dispatcher } from 'undici';
import { version } from '../../../../package.json';
import type { Bytes, StepContext } from '../contracts';
import { CLOSED, onAbort } from '../stream/waiting';
import { EnvHttpProxyAgent } from './agent';
import { CONNECT_TIMEOUT_MS, connectingController } from './connecting';
import { networkError, stalled } from './errors';
import { Reply } from './reply';

const DEFAULT_STALL_MS = 60_000;

export interface HttpRequest {
  method: string;
  url: URL;
  /** Sent as it is. `URL` would fold the `..` that an object's key may hold. */
  path?: string;
  headers?: Record<string, string | undefined>;
  body?: Bytes | Uint8Array | string;
  signal?: AbortSignal;
  /** How long the connection may be silent while a body moves. */
  stallMs?: number;
  /** How long the reply may take once the request is out. By default `stallMs`. 0: as long as it likes. */
  replyMs?: number;
}

/** Header values travel as bytes, so text beyond ASCII goes as UTF-8. */
function wireHeaders(headers: HttpRequest['headers'] = {}): Record<string, string> {
  const wire: Record<string, string> = { 'user-agent': `Sluice/${version}` };
  for (const [name, value] of Object.entries(headers))
    if (value !== undefined) wire[name.toLowerCase()] = Buffer.from(value).toString('latin1');
  return wire;
}

/** The one way out to the network: proxies, certificates, stalls and errors are the same for every endpoint. */
export class HttpClient {
  /** By proxy, which the user may change while requests are under way. */
  readonly #agents = new Map<string | undefined, EnvHttpProxyAgent>();
  readonly #closed = connectingController();

  /** One pool for the run, so that a list of links reuses its connections. */
  static of(context: StepContext): HttpClient {
    return context.shared('http', () => new HttpClient(context));
  }

  private constructor(private readonly context: StepContext) {
    setMaxListeners(0, this.#closed.signal);
  }

  get #agent(): EnvHttpProxyAgent {
    const proxy = this.context.proxy();
    const connect = { timeout: CONNECT_TIMEOUT_MS, signal: this.#closed.signal };
    // Plain HTTP goes to a proxy as an ordinary request, since many proxies tunnel only to port 443.
    const agent =
      this.#agents.get(proxy) ??
      new EnvHttpProxyAgent({ httpProxy: proxy, httpsProxy: proxy, proxyTunnel: false, connect, proxyTls: connect });
    this.#agents.set(proxy, agent);
    return agent;
  }

  send({ method, url, path, headers, body, signal = this.context.signal, ...limits }: HttpRequest): Promise<Reply> {
    const stallMs = this.context.options.stallMs ?? limits.stallMs ?? DEFAULT_STALL_MS;
    const replyMs = limits.replyMs === 0 ? 0 : (this.context.options.stallMs ?? limits.replyMs ?? stallMs);
    return new Promise((resolve, reject) => {
      let controller: Dispatcher.DispatchController | undefined;
      let reply: Reply | undefined;
      let failure: { error: unknown } | undefined;
      let timer: NodeJS.Timeout | undefined;
      let stopListening = () => {};
      const expectWithin = (milliseconds: number) => {
        clearTimeout(timer);
        if (milliseconds > 0 && !reply && !failure) timer = setTimeout(() => fail(stalled(url.host)), milliseconds);
      };
      const fail = (error: unknown) => {
        if (failure) return;
        failure = { error };
        expectWithin(0);
        stopListening();
        reply?.end(failure);
        reject(error);
        controller?.abort(new Error('given up'));
      };
      // Time spent waiting for the source is no stall of the server's, and the source's errors stay its own.
      async function* watched(bytes: Bytes): Bytes {
        try {
          expectWithin(0);
          for await (const chunk of bytes) {
            expectWithin(stallMs);
            yield chunk;
            expectWithin(0);
          }
          expectWithin(replyMs);
        } catch (error) {
          fail(error);
          throw error;
        }
      }
      const streamed = typeof body === 'object' && Symbol.asyncIterator in body;
      stopListening = onAbort(signal, () => fail(signal.reason));
      if (failure) return;
      this.#agent.dispatch(
        {
          origin: url.origin,
          path: path ?? url.pathname + url.search,
          method,
          headers: wireHeaders(headers),
          // undici takes any async iterable, though its types name only streams.
          body: (streamed ? watched(body) : body) as Dispatcher.DispatchOptions['body'],
          headersTimeout: 0,
          bodyTimeout: replyMs === 0 ? 0 : stallMs,
          // Retrying is the caller's decision.
          idempotent: false,
        },
        {
          onRequestStart(control) {
            controller = control;
            if (failure) control.abort(new Error('given up'));
            else if (!streamed) expectWithin(replyMs);
          },
          onResponseStart(control, status, replyHeaders) {
            if (status < 200) return;
            expectWithin(0);
            const abort = () => fail(CLOSED);
            reply = new Reply(status, replyHeaders, {
              pause: () => control.pause(),
              resume: () => control.resume(),
              abort,
            });
            resolve(reply);
          },
          onResponseData: (_control, chunk) => reply?.push(chunk),
          onResponseEnd(_control, trailers) {
            stopListening();
            if (reply) reply.trailers = trailers;
            reply?.end({});
          },
          onResponseError: (_control, error) => fail(networkError(error, url.host)),
        },
      );
    });
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all([...this.#agents.values()].map((agent) => agent.destroy()));
  }
}
