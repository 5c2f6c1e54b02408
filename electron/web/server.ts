import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Handlers } from '../../shared/api/call';
import { type ApiEvent, answerCall, type Calls } from '../../shared/api/contract';
import { SluiceError } from '../../shared/errors';
import { MiB } from '../../shared/units';
import { isToken, listenOn, newToken } from '../engine/common/net/listening';
import { readUpTo } from '../engine/common/stream/chunks';
import { engineHandlers } from '../engine/main-thread/api';
import { diagnostics } from '../engine/main-thread/diagnostics';
import type { Engine } from '../engine/main-thread/engine';
import { rendererFile, SECURITY_HEADERS } from './assets';
import { listFolder } from './folders';

const LARGEST_CALL = 16 * MiB;
/** A page that reads no events, such as a frozen tab, is dropped. It loads the state anew when it reconnects. */
const LARGEST_BACKLOG = 16 * MiB;

function webHandlers(engine: Engine): Handlers<Calls> {
  const desktopOnly = () => Promise.reject(new SluiceError('invalid-call', 'This needs the desktop app.'));
  return {
    ...engineHandlers(engine),
    'host.status': () => ({ desktop: false, memory: process.memoryUsage.rss() }),
    'host.listFolder': ({ path }) => listFolder(path),
    'host.diagnostics': () => diagnostics(engine),
    'host.takeOpened': () => [],
    'host.pick': desktopOnly,
    'host.showInFolder': desktopOnly,
    'host.copyText': desktopOnly,
  };
}

function streamEvents(engine: Engine, response: ServerResponse): void {
  const send = (event: ApiEvent) =>
    response.writableLength > LARGEST_BACKLOG
      ? response.destroy()
      : response.write(`data: ${JSON.stringify(event)}\n\n`);
  const stops = [
    engine.on('jobs', (payload) => send({ name: 'jobs', payload })),
    engine.on('preferences', (payload) => send({ name: 'preferences', payload })),
  ];
  response.on('close', () => stops.map((stop) => stop()));
  response.writeHead(200, { ...SECURITY_HEADERS, 'content-type': 'text/event-stream' }).flushHeaders();
}

/** The window's interface on loopback. Everything lies under a random token, and other sites' pages are turned away. */
export async function serveInterface(engine: Engine, port: number): Promise<{ url: string; close(): void }> {
  // `npm run dev` keeps one address over its restarts. A real build has this variable compiled out.
  const token = process.env.SLUICE_DEV_TOKEN || newToken();
  const handlers = webHandlers(engine);

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { host = '', origin, 'content-type': type } = request.headers;
    const refuse = (status: number, why: string) =>
      void response.writeHead(status, { ...SECURITY_HEADERS, 'content-type': 'text/plain' }).end(why);
    // Any port, so that an SSH tunnel works. The name is what stops a site that points its own name at this machine.
    if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/.test(host) || (origin !== undefined && origin !== `http://${host}`))
      return refuse(403, 'This request came from another site.');
    const [, guess = '', name] = /^\/([^/?]*)(?:\/([^?]*))?/.exec(request.url ?? '') ?? [];
    if (!isToken(guess, token)) return refuse(403, 'Open the address that "sluice ui" printed.');
    if (name === undefined) return void response.writeHead(308, { location: `/${token}/` }).end();
    if (request.method === 'GET' && name === 'events') return streamEvents(engine, response);
    if (request.method === 'POST' && name === 'call') {
      if (type !== 'application/json' || Number(request.headers['content-length'] ?? Number.NaN) > LARGEST_CALL)
        return refuse(400, 'A call must be JSON, of at most 16 MB.');
      const { name: callName, input } = JSON.parse(String(await readUpTo(request, LARGEST_CALL)));
      const answer = JSON.stringify(await answerCall(handlers, callName, input));
      return void response.writeHead(200, { ...SECURITY_HEADERS, 'content-type': 'application/json' }).end(answer);
    }
    const file = request.method === 'GET' ? await rendererFile(name) : undefined;
    return file ? void response.writeHead(200, file.headers).end(file.body) : refuse(404, 'Not found.');
  }

  const server = createServer((request, response) =>
    handle(request, response).catch(() => (response.headersSent ? response.destroy() : response.writeHead(400).end())),
  );
  const url = `http://127.0.0.1:${await listenOn(server, '127.0.0.1', port)}/${token}/`;
  return { url, close: () => server.close().closeAllConnections() };
}
