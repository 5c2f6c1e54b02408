import type { Socket } from 'node:net';
import type { Client, SFTPWrapper } from 'ssh2';
import { KiB, MiB } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { networkError, stalled } from '../../common/net/errors';
import { onAbort } from '../../common/stream/waiting';
import { type ChannelInternals, spareMemory } from './thrift';

export const STALL_MS = 60_000;
/** What may be on its way for one file on one connection. It is OpenSSH's own window. */
export const WINDOW_BYTES = 2 * MiB;
const FAR_MS = 10;
const LARGEST_REQUEST = 256 * KiB;

export const STATUS = { end: 1, missing: 2, denied: 3, failure: 4, badMessage: 5, unsupported: 8 } as const;

/** The server's "no" to one request. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const isRefusal = (error: unknown, ...statuses: number[]): error is Refusal =>
  error instanceof Refusal && (statuses.length === 0 || statuses.includes(error.status));

/** What ssh2 knows of a channel and has no call for. The tests on OpenSSH fail if one of these goes. */
interface Internals extends ChannelInternals {
  _extensions: Record<string, string | undefined>;
  _isOpenSSH: boolean;
  _maxReadLen: number;
  _maxWriteLen: number;
  _protocol: ChannelInternals['_protocol'] & { channelWindowAdjust(channel: number, bytes: number): void };
  incoming: { window: number };
  outgoing: { id: number; window: number };
}

type Done<T> = (error?: (Error & { code?: unknown }) | null, value?: T) => void;

/** SFTP on one connection. Any number of requests may be on their way, and all fail when it breaks or falls silent. */
export class Session {
  /** Files that are open on it. */
  load = 0;
  /** It shrinks to what a server gives that cuts replies short. */
  readBytes: number;
  readonly writeBytes: number;
  /** The quickest answer so far. */
  latencyMs = Number.POSITIVE_INFINITY;
  failure: unknown;
  readonly #inner: Internals;
  readonly #waiting = new Set<(error: unknown) => void>();
  readonly #stopListening: () => void;
  #answers = 0;
  #watch: NodeJS.Timeout | undefined;

  constructor(
    private readonly sftp: SFTPWrapper,
    client: Client,
    private readonly socket: Socket,
    private readonly server: string,
    private readonly context: StepContext,
  ) {
    const inner = sftp as unknown as Internals;
    this.#inner = inner;
    this.readBytes = Math.min(inner._maxReadLen, LARGEST_REQUEST);
    this.writeBytes = Math.min(inner._maxWriteLen, LARGEST_REQUEST);
    // ssh2 renews its window only when half is used, which halves the speed of a far server. Requests limit what comes.
    inner._protocol.channelWindowAdjust(inner.outgoing.id, WINDOW_BYTES);
    const broke = (error?: unknown) =>
      this.close(networkError(error instanceof Error ? error : new Error('the server hung up'), server));
    sftp.on('error', broke).on('end', broke);
    client.on('error', broke).on('close', broke);
    socket.on('close', broke);
    spareMemory(socket, inner);
    this.#stopListening = onAbort(context.signal, () => this.close(context.signal.reason));
  }

  /** OpenSSH's own server, where each handle is a plain descriptor of one file. A gateway to a store may keep one copy for each. */
  get isOpenSsh(): boolean {
    return this.#inner._isOpenSSH && this.offers('fsync');
  }

  get isFar(): boolean {
    return this.latencyMs >= FAR_MS;
  }

  /** How much of an upload to have on its way. */
  get windowBytes(): number {
    return this.isFar ? WINDOW_BYTES : WINDOW_BYTES / 2;
  }

  offers(extension: 'fsync' | 'posix-rename' | 'statvfs' | 'limits'): boolean {
    return this.#inner._extensions[`${extension}@openssh.com`] !== undefined;
  }

  ask<T = void>(send: (sftp: SFTPWrapper, done: Done<T>) => void): Promise<T> {
    if (this.failure) return Promise.reject(this.failure);
    const askedAt = performance.now();
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      this.#watch ??= this.#watchForSilence();
      const done: Done<T> = (error, value) => {
        if (error && typeof error.code !== 'number') return this.close(networkError(error, this.server));
        this.#waiting.delete(reject);
        this.#answers++;
        this.latencyMs = Math.min(this.latencyMs, performance.now() - askedAt);
        if (error) reject(new Refusal(error.code as number, error.message));
        else resolve((Buffer.isBuffer(value) ? Buffer.from(value) : value) as T);
      };
      try {
        send(this.sftp, done);
      } catch (error) {
        // ssh2 throws for an extension in a version that it does not know.
        done(Object.assign(error as Error, { code: STATUS.unsupported }));
      }
    });
  }

  /** For a handle whose end tells nothing. */
  release(handle: Buffer): void {
    this.ask((sftp, done) => sftp.close(handle, done)).catch(() => {});
  }

  close(reason: unknown): void {
    this.failure ??= reason;
    clearTimeout(this.#watch);
    this.#stopListening?.();
    this.socket.destroy();
    for (const reject of this.#waiting) reject(this.failure);
    this.#waiting.clear();
  }

  /** The windows show a long request moving on a slow line. The socket would also show a stuck server's keep-alives. */
  #watchForSilence(): NodeJS.Timeout {
    const { incoming, outgoing } = this.#inner;
    const [answers, received, room] = [this.#answers, incoming.window, outgoing.window];
    return setTimeout(() => {
      const isSilent = answers === this.#answers && received === incoming.window && outgoing.window <= room;
      if (this.#waiting.size === 0) this.#watch = undefined;
      else if (isSilent) this.close(stalled(this.server));
      else this.#watch = this.#watchForSilence();
    }, this.context.options.stallMs ?? STALL_MS);
  }
}
