import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { onTestFinished } from 'vitest';

/** A loopback server for faults. `handle(request, response, number)` gets each request with its number, from 1. */
export async function scripted(handle, { tls, port = 0 } = {}) {
  const [requests, responses, sockets] = [[], [], new Set()];
  let connections = 0;
  const listener = async (request, response) => {
    responses.push(response);
    try {
      await handle(request, response, requests.push(request));
    } catch (error) {
      if (!request.socket.destroyed) throw error;
    }
  };
  const server = tls
    ? createSecureServer({ ...tls, requestTimeout: 0 }, listener)
    : createServer({ requestTimeout: 0 }, listener);
  // Only the client closes an idle connection. Otherwise a slow client could lose a request, and a leak would heal.
  server.keepAliveTimeout = 0;
  server.on('connection', (socket) => {
    connections++;
    sockets.add(socket.on('close', () => sockets.delete(socket)));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(stop);
  const origin = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  return {
    server,
    origin,
    port: server.address().port,
    url: (path = '') => `${origin}/${path}`,
    requests,
    responses,
    sockets,
    connections: () => connections,
    stop,
  };
}

export function rangeAsked(request, size) {
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '') ?? [];
  return first === undefined
    ? undefined
    : { start: Number(first), end: Math.min(size, last ? Number(last) + 1 : size) };
}

/**
 * Answers as a well-behaved file server would, but for the faults given. A header set to null is left out.
 * `cutAfter` breaks the connection after that many bytes of the body, and `hangAfter` goes silent.
 */
export function serveFile(
  request,
  response,
  data,
  { range = rangeAsked(request, data.length), headers = {}, cutAfter, hangAfter } = {},
) {
  const body = range ? data.subarray(range.start, range.end) : data;
  const all = {
    etag: '"v1"',
    'accept-ranges': 'bytes',
    'content-length': body.length,
    'content-range': range ? `bytes ${range.start}-${range.end - 1}/${data.length}` : null,
    ...headers,
  };
  response.writeHead(range ? 206 : 200, Object.fromEntries(Object.entries(all).filter(([, value]) => value !== null)));
  if (cutAfter < body.length) response.write(body.subarray(0, cutAfter), () => response.socket?.end());
  else if (hangAfter < body.length) response.write(body.subarray(0, hangAfter));
  else response.end(body);
}
