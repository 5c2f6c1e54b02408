import type { Dispatcher } from 'undici';
import { version } from '../../../../package.json';
import type { Bytes, StepContext } from '../contracts';
import { CLOSED, onAbort } from '../stream/waiting';
import { networkError, StaleConnection, stalled } from './errors';
import { type Aim, Pools } from './pools';
import { Reply } from './reply';

const DEFAULT_STALL_MS = 60_000;
/** Each try uses one up, and a job may have this many open. */
const MOST_STALE_CONNECTIONS = 64;

export interface HttpRequest extends Aim {
  method: string;
  /** Sent as it is. `URL` would fold the `..` that an object's key may hold. */
  path?: string;
  headers?: Record<string, string | Buffer | undefined>;
  body?: Bytes | Uint8Array | string;
  signal?: AbortSignal;
  /** How long the connection may be silent while a body moves. */
  stallMs?: number;
  /** How long the reply may take once the request is out. By default `stallMs`. 0: as long as it likes. */
  replyMs?: number;
}

/** They are about the connection, which is ours, and undici refuses them. */
const CONNECTION_HEADER = /^(expect|keep-alive|transfer-encoding|upgrade)$/;

/** Header values travel as bytes, so text beyond ASCII goes as UTF-8. Names keep their case, and the last of a name counts. */
function wireHeaders(headers: HttpRequest['headers'] = {}): Record<string, string> {
  const wire = new Map<string, [string, string]>([['user-agent', ['user-agent', `Sluice/${version}`]]]);
  for (const [name, value] of Object.entries(headers)) {
    const key = name.toLowerCase();
    if (value !== undefined && !CONNECTION_HEADER.test(key))
      wire.set(key, [name, Buffer.from(value).toString('latin1')]);
  }
  // As with curl, an empty value is how these two are left out.
  for (const key of ['user-agent', 'accept']) if (wire.get(key)?.[1] === '') wire.delete(key);
  return Object.fromEntries(wire.values());
}

/** The one way out to the network: proxies, certificates, stalls and errors are the same for every endpoint. */
export class HttpClient {
  readonly #pools: Pools;

  /** One pool for the run, so that a list of links reuses its connections. */
  static of(context: StepContext): HttpClient {
    return context.shared('http', () => new HttpClient(context));
  }

  private constructor(private readonly context: StepContext) {
    this.#pools = new Pools(context);
  }

  /** As in a browser, a request that only reads is sent again at once if the connection that it took was stale. */
  async send(request: HttpRequest): Promise<Reply> {
    const onlyReads = /^(GET|HEAD|OPTIONS)$/.test(request.method) && request.body === undefined;
    for (let tries = 1; ; tries++) {
      try {
        return await this.#sendOnce(request);
      } catch (error) {
        if (!(onlyReads && error instanceof StaleConnection && tries < MOST_STALE_CONNECTIONS)) throw error;
      }
    }
  }

  #sendOnce({
    method,
    url,
    proxy,
    path,
    headers,
    body,
    signal = this.context.signal,
    ...limits
  }: HttpRequest): Promise<Reply> {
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
      this.#pools.dispatch(
        { url, proxy },
        {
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

  close(): Promise<void> {
    return this.#pools.close();
  }
}
