/**
 * basic-ftp's client opens its own sockets, so it could use neither proxies nor our judging of certificates. It also has
 * one encoding for all names, and holds a whole listing in memory. So only its parsers of listings are used.
 */
import type { Socket } from 'node:net';
import { SluiceError } from '../../../../shared/errors';
import { MiB } from '../../../../shared/units';
import { networkError, stalled } from '../../common/net/errors';
import { TransientError } from '../../common/stream/retry';
import { Notifier } from '../../common/stream/waiting';
import { quoted, type Reply } from './replies';

const LONGEST_REPLY = MiB;
const MOST_UNREAD_REPLIES = 1024;
/** A server may take the rest of a longer line for the next command. */
const LONGEST_COMMAND = 4000;

/** Line ends, Telnet's escape, and the other control characters, which Pure-FTPd would turn into another name. */
export const isSendable = (wire: string) => !/[^ -~\x80-\xfe]/.test(wire) && wire.length <= LONGEST_COMMAND;

/** Commands and their replies. In all text here, each character stands for a byte. */
export class Control {
  /** Why it can no longer be used. */
  failure: SluiceError | undefined;
  readonly #replies: Reply[] = [];
  readonly #changed = new Notifier();
  #unfinished = '';
  #lines: string[] = [];
  #length = 0;

  constructor(
    readonly socket: Socket,
    readonly host: string,
    readonly stallMs: number,
  ) {
    socket.on('data', this.#receive).on('error', this.#lose).on('close', this.#lose);
    if (socket.destroyed) this.#lose();
    socket.resume();
  }

  /** Nothing has come that was not asked for, such as a farewell. */
  get isQuiet(): boolean {
    return !this.failure && this.#replies.length === 0;
  }

  send(...commands: string[]): void {
    if (!commands.every(isSendable))
      throw new SluiceError('unsafe-name', 'FTP cannot carry a name with a control character, or one so long.');
    if (!this.failure) this.socket.write(commands.map((command) => `${command}\r\n`).join(''), 'latin1');
  }

  ask(command: string): Promise<Reply> {
    this.send(command);
    return this.inTime(this.finalReply());
  }

  /** It waits without a limit. */
  async reply(): Promise<Reply> {
    for (;;) {
      const reply = this.#replies.shift();
      if (reply) return reply;
      if (this.failure) throw this.failure;
      await this.#changed.wait();
    }
  }

  async finalReply(): Promise<Reply> {
    for (;;) {
      const reply = await this.reply();
      if (reply.code >= 200) return reply;
    }
  }

  /** For a wait that ends with this connection. */
  inTime<T>(waiting: Promise<T>, limitMs = this.stallMs): Promise<T> {
    const timer = setTimeout(() => this.close(stalled(this.host)), limitMs);
    return waiting.finally(() => clearTimeout(timer));
  }

  /** For TLS to begin on. What came before it is dropped, since anyone could have written that. */
  handOver(): Socket {
    return this.socket.off('data', this.#receive).off('close', this.#lose);
  }

  close(reason: SluiceError): void {
    this.failure ??= reason;
    this.socket.destroy();
    this.#changed.notify();
  }

  readonly #lose = (error?: unknown): void =>
    this.close(networkError(error instanceof Error ? error : new Error('the server closed it'), this.host));

  readonly #receive = (chunk: Buffer): void => {
    const lines = (this.#unfinished + chunk.toString('latin1')).split(/\r?\n/);
    this.#unfinished = lines.pop() ?? '';
    for (const line of lines) if (!this.failure) this.#takeLine(line);
    if (this.#length + this.#unfinished.length > LONGEST_REPLY || this.#replies.length > MOST_UNREAD_REPLIES)
      this.close(new SluiceError('bad-reply', `${this.host} sends replies without an end.`));
    this.#changed.notify();
  };

  #takeLine(line: string): void {
    if (this.#lines.length === 0 && line === '') return;
    this.#lines.push(line);
    this.#length += line.length + 1;
    const code = /^[1-5]\d\d(?=[ -]|$)/.exec(this.#lines[0] ?? '')?.[0];
    if (code && line !== code && !line.startsWith(`${code} `)) return;
    const reply = { code: Number(code), text: this.#lines.join('\n') };
    [this.#lines, this.#length] = [[], 0];
    if (!code) this.close(new SluiceError('bad-reply', `${this.host} does not answer in FTP ${quoted(reply)}.`));
    else if (reply.code === 421) this.close(new Dismissed(this.host, reply));
    else this.#replies.push(reply);
  }
}

/** A 421, which may come at any time, and after which the server hangs up. */
export class Dismissed extends TransientError {
  constructor(
    host: string,
    readonly reply: Reply,
  ) {
    super('connection-lost', `${host} closed the connection ${quoted(reply)}.`);
  }
}
