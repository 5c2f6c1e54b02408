import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { messageOf, SluiceError, toProblem } from '../../../../shared/errors';
import type { Listening } from '../../../../shared/places/serving';
import { LISTENING } from '../../../../shared/places/serving';
import type { StepContext } from '../contracts';
import { isToken, listenOn, newToken } from '../net/listening';
import { Notifier, onAbort } from '../stream/waiting';
import { fileError } from '../system/errors';

const STATE_KEY = 'link';
const HEADERS_TIMEOUT_MS = 30_000;
/** After a refusal, a client that is still sending gets this long to read it before the connection is dropped. */
const LINGER_MS = 2000;

/** A request that is turned down. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Record<string, string | number> = {},
    readonly more: object = {},
  ) {
    super(message);
  }
}

export interface Exchange {
  request: IncomingMessage;
  response: ServerResponse;
  /** The TCP connection. Under HTTPS, the request's own socket lies on top of it. */
  connection: Socket;
  /** What follows the token and its slash, still percent-encoded. */
  path: string;
  query: URLSearchParams;
  /** The token's own path, with both slashes. */
  base: string;
}

export function sendJson(
  response: ServerResponse,
  status: number,
  value: unknown,
  headers: Refusal['headers'] = {},
): void {
  const body = `${JSON.stringify(value)}\n`;
  response
    .writeHead(status, { ...headers, 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) })
    .end(body);
}

/** Kept with the job, so that a link still works after a pause or a restart. */
interface SavedLink {
  token: string;
  port: number;
  expiresAt?: number;
}

const peerOf = ({ remoteAddress, remotePort }: Socket) => `${remoteAddress} ${remotePort}`;

function addressFor(host: string): string {
  const outward = Object.values(networkInterfaces())
    .flat()
    .find((each) => each?.family === 'IPv4' && !each.internal)?.address;
  if (host === '0.0.0.0' || host === '::') return outward ?? '127.0.0.1';
  return host.includes(':') ? `[${host}]` : host;
}

async function serverFor({ certificate, privateKey = certificate }: Listening): Promise<Server> {
  // A request may last as long as it moves; only silence is limited.
  const limits = { requestTimeout: 0, headersTimeout: HEADERS_TIMEOUT_MS };
  if (!certificate || !privateKey) return createServer(limits);
  const [cert, key] = await Promise.all(
    [certificate, privateKey].map((path) =>
      readFile(path).catch((error: unknown) => Promise.reject(fileError(error, path, 'read'))),
    ),
  );
  try {
    return createSecureServer({ ...limits, cert, key });
  } catch (error) {
    throw new SluiceError('bad-certificate', `The certificate and its key cannot be used: ${messageOf(error)}.`);
  }
}

/** The server of a share or an inbox: its token, its limits, and its end. It knows nothing of the control interface. */
export class Listener {
  /** No new work is taken: Finish was pressed, the link has expired, or its downloads are used up. */
  ended = false;
  /** The link was made by this run, so no client has anything from an earlier one. */
  isNew = true;
  readonly changed = new Notifier();
  readonly idleMs: number;
  readonly #connections = new Map<string, Socket>();
  #active = 0;

  constructor(
    private readonly spec: Listening,
    private readonly context: StepContext,
    private readonly handle: (exchange: Exchange) => Promise<void>,
  ) {
    this.idleMs = spec.idleMs ?? LISTENING.idleMs.default;
  }

  /** `name` is put at the end of the link that the user is shown. */
  async open(name = ''): Promise<void> {
    const { spec, context } = this;
    const { host = LISTENING.host.default, expiresMs } = spec;
    const fresh = { token: newToken(), port: spec.port ?? 0, expiresAt: expiresMs && Date.now() + expiresMs };
    const saved = (await context.state.get<SavedLink>(STATE_KEY)) ?? fresh;
    this.isNew = saved === fresh;
    const server = await serverFor(spec);
    const onRequest = (request: IncomingMessage, response: ServerResponse) =>
      void this.#serve(request, response, saved);
    // With a listener of its own, Node leaves the 100 Continue to us, to be sent only once the request is accepted.
    server.on('request', onRequest).on('checkContinue', onRequest);
    server.on('connection', (socket) => {
      const peer = peerOf(socket);
      this.#connections.set(peer, socket);
      socket.on('close', () => this.#connections.get(peer) === socket && this.#connections.delete(peer));
    });
    server.maxConnections = spec.maxConnections ?? LISTENING.maxConnections.default;
    const port = await listenOn(server, host, saved.port).catch((error: unknown) =>
      spec.port ? Promise.reject(error) : listenOn(server, host, 0),
    );
    const expiry = setInterval(
      () => Date.now() >= (saved.expiresAt ?? Number.NaN) && this.end(),
      saved.expiresAt ? 200 : 2 ** 30,
    );
    const close = () => {
      clearInterval(expiry);
      server.close().closeAllConnections();
      this.end();
    };
    onAbort(context.signal, close);
    const stopListening = onAbort(context.finishing, () => this.end());
    context.shared('listener', () => ({ close: stopListening }));
    await context.state.setSealed(STATE_KEY, { ...saved, port });
    const url = `${spec.certificate ? 'https' : 'http'}://${addressFor(host)}:${port}/${saved.token}/${encodeURIComponent(name)}`;
    const link = { url };
    context.detail('link', () => link);
  }

  end(): void {
    this.ended = true;
    this.changed.notify();
  }

  get isIdle(): boolean {
    return this.#active === 0;
  }

  async #serve(
    request: IncomingMessage,
    response: ServerResponse,
    { token, expiresAt = Number.NaN }: SavedLink,
  ): Promise<void> {
    this.#active++;
    response.on('close', () => {
      this.#active--;
      this.changed.notify();
    });
    for (const [name, value] of Object.entries({
      'x-content-type-options': 'nosniff',
      'referrer-policy': 'no-referrer',
    }))
      response.setHeader(name, value);
    try {
      const [, guess = '', path, query = ''] = /^\/([^/?]*)(?:\/([^?]*))?(\?.*)?$/.exec(request.url ?? '') ?? [];
      if (!isToken(guess, token)) throw new Refusal(404, 'There is nothing here.');
      if (this.ended || Date.now() >= expiresAt) throw new Refusal(410, 'This link is no longer open.');
      if (path === undefined) throw new Refusal(308, 'The link ends in a slash.', { location: `/${token}/${query}` });
      const connection = this.#connections.get(peerOf(request.socket)) ?? request.socket;
      await this.handle({ request, response, connection, path, query: new URLSearchParams(query), base: `/${token}/` });
    } catch (error) {
      this.#refuse(request, response, error);
    }
  }

  #refuse(request: IncomingMessage, response: ServerResponse, error: unknown): void {
    const known = error instanceof Refusal;
    if (!known && !response.destroyed) this.context.log(toProblem(error), 'warning');
    // Once the headers are out, only a broken connection can tell the client. A reset shows even with no length.
    if (response.headersSent) {
      if (this.spec.certificate) response.destroy();
      else response.socket?.resetAndDestroy();
      return;
    }
    const { status, message, headers, more } = known
      ? error
      : new Refusal(500, 'It failed on the other side. Its owner can see why.');
    sendJson(response, status, { error: { message }, ...more }, headers);
    if (request.complete) return;
    // Closing with bytes unread would reset the connection, and the client would never see the answer.
    const timer = setTimeout(() => request.socket.destroy(), LINGER_MS);
    request.on('end', () => clearTimeout(timer)).resume();
  }
}
