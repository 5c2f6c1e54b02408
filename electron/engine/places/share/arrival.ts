import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Exchange } from '../../common/serving/listener';

/** A client that leaves with bytes still on their way closes politely, and resets only when the next of them comes. */
const RESET_WAIT_MS = 500;
/** A client that asked us to close may be waiting for that. It is given this long to close first. */
const OWN_CLOSE_WAIT_MS = 1000;

/**
 * Finds out whether a response reached its client. A finished write shows only that the system took the bytes, and
 * megabytes fit there. But a client that has read them all closes the connection, and one that has not resets it.
 * So the response is the last on its connection, and is never ended in Node's way, which would close before the client.
 */
export class Arrival {
  readonly #response: ServerResponse;
  readonly #socket: Socket;
  readonly #connection: Socket;
  readonly #clientAskedToClose: boolean;
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #closed: Promise<unknown>;
  #allWritten = false;
  #arrived = false;

  /** Call it before the headers are written. */
  constructor({ request, response, connection }: Exchange) {
    const { socket } = request;
    [this.#response, this.#socket, this.#connection] = [response, socket, connection];
    this.#clientAskedToClose = !response.shouldKeepAlive;
    response.setHeader('connection', 'close');
    this.#closed = new Promise((resolve) => (socket.destroyed ? resolve(undefined) : socket.once('close', resolve)));
    socket.allowHalfOpen = true;
    // The server's own listener would answer the client's close at once, and hide a reset that follows it.
    socket.removeAllListeners('end').once('end', () => {
      if (socket.writableEnded) this.#arrived = true;
      else this.#after(RESET_WAIT_MS, () => this.#judge());
    });
    socket.once('close', () => this.#timers.forEach(clearTimeout));
  }

  /** Ends the body. False also if the client says nothing for `idleMs`. */
  async confirmed(idleMs: number): Promise<boolean> {
    const socket = this.#socket;
    if (this.#response.chunkedEncoding) socket.write('0\r\n\r\n');
    this.#allWritten = true;
    this.#after(idleMs, () => socket.destroy());
    if (this.#clientAskedToClose) this.#after(OWN_CLOSE_WAIT_MS, () => socket.readableEnded || socket.end());
    await this.#closed;
    return this.#arrived;
  }

  /** Once a connection has been closed from the other side, only a write shows that it was then reset. TLS would hide it. */
  #judge(): void {
    if (!this.#allWritten) return void this.#socket.destroy();
    this.#connection.write(Buffer.alloc(0), (error) => {
      this.#arrived = !error;
      this.#socket.destroy();
    });
  }

  #after(milliseconds: number, act: () => void): void {
    if (!this.#socket.destroyed) this.#timers.push(setTimeout(act, milliseconds));
  }
}
