import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { WriteRequest } from '../../common/remote/server';

/** Held back from each stream, and let go one at a time while its source is silent, or rclone would give it up. */
const RESERVE_BYTES = 4096;

export interface Feed {
  url: string;
  /** The source's own failure. */
  failure?: { error: unknown };
  /** rclone was given the last byte. */
  isWhole: boolean;
  /** Breaks it off, unless it is whole. */
  close(): void;
}

/** Go reads fractions of a second, though HTTP has none. */
const httpDate = (time: number) =>
  new Date(time).toUTCString().replace(' GMT', `.${new Date(time).toISOString().slice(-4, -1)} GMT`);

/**
 * Hands uploads to rclone as links on loopback, each secret and good once. `rclone rcat` would need a process for each
 * file, cannot be told a time, and takes a killed Sluice for the end of the file.
 */
export class Feeder {
  readonly #offers = new Map<string, (response: ServerResponse) => void>();
  #server: Server | undefined;
  #listening: Promise<unknown> | undefined;

  constructor(private readonly trickleMs: number) {}

  async offer(request: WriteRequest): Promise<Feed> {
    this.#server ??= createServer(({ url = '' }, response) => {
      const take = this.#offers.get(url);
      this.#offers.delete(url);
      if (take) take(response);
      else response.writeHead(404, { connection: 'close' }).end();
    }).listen(0, '127.0.0.1');
    this.#listening ??= once(this.#server, 'listening');
    await this.#listening;
    const path = `/${randomUUID()}`;
    let open: ServerResponse | undefined;
    const feed: Feed = {
      url: `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}${path}`,
      isWhole: false,
      close: () => {
        this.#offers.delete(path);
        if (!feed.isWhole) open?.destroy();
      },
    };
    this.#offers.set(path, (response) => {
      open = response;
      this.#pour(request, response, feed).catch((error: unknown) => {
        if (!response.destroyed) feed.failure = { error };
        response.destroy();
      });
    });
    return feed;
  }

  close(): void {
    this.#server?.close().closeAllConnections();
  }

  async #pour({ bytes, size, modified, arrived }: WriteRequest, response: ServerResponse, feed: Feed): Promise<void> {
    response.writeHead(200, {
      ...(size !== undefined && { 'content-length': size }),
      ...(modified !== undefined && { 'last-modified': httpDate(modified) }),
    });
    let [reserve, position]: [Buffer, number] = [Buffer.alloc(0), 0];
    const release = (count: number) => {
      if (count > 0) response.write(reserve.subarray(0, count));
      reserve = reserve.subarray(Math.max(0, count));
    };
    const trickle = setInterval(() => release(Math.min(1, reserve.length - 1)), this.trickleMs);
    const closed = new AbortController();
    response.on('close', () => closed.abort());
    try {
      for await (const piece of bytes) {
        if (piece.length < RESERVE_BYTES) reserve = Buffer.concat([reserve, piece]);
        else {
          release(reserve.length);
          reserve = piece;
        }
        release(reserve.length - RESERVE_BYTES);
        if (response.writableNeedDrain) await once(response, 'drain', { signal: closed.signal });
        if (response.destroyed) return;
        position += piece.length;
        arrived(position);
      }
      feed.isWhole = true;
      response.end(reserve);
    } finally {
      clearInterval(trickle);
    }
  }
}
