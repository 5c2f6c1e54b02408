import { Agent, request as forward } from 'node:http';
import { onTestFinished } from 'vitest';
import { until } from '../processes';
import { scripted } from './scripted';
import { tcpWire, written } from './tcp-wire';

/**
 * Carries HTTP to real servers, and calls `atMoment(line)` before each request, before each reply, and every
 * `everyBytes` of a body. Nothing moves on any connection until that call has resolved. `line.cut()` breaks the
 * connection and `line.stall()` silences it, the next bytes unsent.
 */
export function tripwire(atMoment, everyBytes) {
  const fronts = new Map();
  const agent = new Agent({ keepAlive: true, timeout: 2000 });
  onTestFinished(() => agent.destroy());
  /** Requests that a server has whole and has not answered. It acts on them even if their sender is dead. */
  const pending = new Set();
  let held = Promise.resolve();
  const gate = {
    moment: (line, isOver) => (held = held.then(() => isOver() || atMoment(line))),
    async released() {
      for (let seen = null; seen !== held; await seen) seen = held;
    },
  };
  const { released } = gate;
  const tcp = tcpWire(gate, everyBytes);

  async function carry(origin, request, response) {
    let silent = false;
    const line = {
      request,
      what: `${request.method} ${request.url}`,
      replying: false,
      /** How much of the request's body, or once `replying` of the reply's, has gone by. */
      passed: 0,
      stall: () => (silent = true),
      cut() {
        silent = true;
        request.socket.destroy();
      },
    };
    const moment = () => gate.moment(line, () => silent || request.socket.destroyed);
    /** Returns the last piece unsent, so that the caller decides when the other side has the whole. */
    async function pour(from, to, length) {
      line.passed = 0;
      moment();
      for await (const chunk of from.iterator({ destroyOnReturn: false })) {
        for (let rest = chunk; rest.length > 0; ) {
          const piece = rest.subarray(0, everyBytes - (line.passed % everyBytes));
          rest = rest.subarray(piece.length);
          await released();
          if (silent || to.destroyed) return undefined;
          if (line.passed + piece.length === length) return piece;
          await written(to, piece);
          line.passed += piece.length;
          if (line.passed % everyBytes === 0) moment();
        }
      }
      await released();
      return undefined;
    }
    const lengthOf = ({ headers }) => Number(headers['content-length']);

    const { method, url: path, headers } = request;
    const upstream = forward({ host: '127.0.0.1', port: new URL(origin).port, method, path, headers, agent });
    const answered = new Promise((resolve) => upstream.on('response', resolve).on('error', () => resolve()));
    response.on('close', async () => {
      if (pending.has(upstream)) await answered;
      if (!response.writableEnded) upstream.destroy();
    });
    const last = await pour(request, upstream, lengthOf(request));
    // Read on, or the client's leaving would go unnoticed.
    request.resume();
    if (silent || request.socket.destroyed) return;
    pending.add(upstream.end(last));
    const answer = await answered;
    pending.delete(upstream);
    if (!answer) return line.cut();
    line.replying = true;
    response.writeHead(answer.statusCode, answer.headers);
    const end = await pour(answer, response, lengthOf(answer)).catch(line.cut);
    answer.resume();
    if (!silent) response.end(end);
  }

  return {
    /** The address of a server with the wire in front of it. */
    async through(origin) {
      if (!fronts.has(origin))
        fronts.set(origin, await scripted((request, response) => carry(origin, request, response)));
      return fronts.get(origin).origin;
    },
    /** The port of any other server with the wire in front of it. */
    throughTcp: tcp.front,
    answered: () => until(() => pending.size === 0, 'the servers to answer'),
    /** After this, no server changes anything until a client connects again. */
    async closed() {
      await until(() => [...fronts.values(), tcp].every(({ sockets }) => sockets.size === 0), 'the sockets to close');
      await held;
      await this.answered();
    },
  };
}
