import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { Agent, type IncomingMessage, request } from 'node:http';
import type { Readable, Writable } from 'node:stream';
import { messageOf } from '../../../../shared/errors';
import { unlessAborted } from '../../common/stream/waiting';
import { Log, type LogLine } from './log';

/**
 * Any command of rclone serves its remote control with `--rc`. This one reads standard input, which gets nothing: so
 * unlike `rclone rcd` it ends when Sluice does, however that dies.
 */
const ARGUMENTS = [
  ...['hashsum', 'md5', '-', '--rc', '--rc-serve', '--rc-addr=127.0.0.1:0'],
  ...['--rc-server-read-timeout=8760h', '--rc-server-write-timeout=8760h'],
  // It keeps every answer for this long, listings too.
  ...['--rc-job-expire-duration=1s', '--rc-job-expire-interval=1s'],
  ...['--use-json-log', '--log-level=DEBUG', '--stats=0', '--buffer-size=0'],
];
const KILL_AFTER_MS = 3000;

/** A failure in rclone's own words. */
export class Said extends Error {}

/** The process is gone, or broke a reply off. */
export class Gone extends Error {}

export async function textOf(reply: IncomingMessage): Promise<string> {
  let text = '';
  try {
    for await (const piece of reply.setEncoding('utf8')) text += piece;
  } catch (error) {
    throw new Gone(messageOf(error));
  }
  return text;
}

/** One rclone for a whole run, on a loopback port with a password of its own. A start for each call would cost 0.1 s. */
export class Daemon {
  readonly log: Log;
  hasEnded = false;
  readonly #child: ChildProcessByStdio<Writable, null, Readable>;
  readonly #password = randomUUID();
  readonly #agent = new Agent({ keepAlive: true, timeout: 4000 });
  readonly #port: Promise<number>;
  /** Resolves with why. */
  readonly #ended: Promise<Error>;

  constructor(program: string, env: NodeJS.ProcessEnv) {
    this.#child = spawn(program, ARGUMENTS, {
      env: { GOGC: '40', ...env, RCLONE_RC_USER: 'sluice', RCLONE_RC_PASS: this.#password },
      stdio: ['pipe', 'ignore', 'pipe'],
      // Away from the terminal, nothing that it starts can ask there, and Ctrl-C is Sluice's to handle.
      detached: process.platform !== 'win32',
      windowsHide: true,
    });
    this.#child.setMaxListeners(0).stdin.on('error', () => {});
    this.log = new Log(this.#child.stderr);
    let lastWords: string | undefined;
    this.log.listen(({ level, msg }) => {
      if (level === 'error' || level === 'fatal' || level === 'critical') lastWords = msg;
    });
    this.#ended = new Promise((resolve) => {
      const end = (error: Error) => {
        this.hasEnded = true;
        resolve(error);
      };
      this.#child.on('error', (error) => end(new Said(`${program} does not start (${error.message})`)));
      this.#child.on('close', (code, signal) =>
        end(code && lastWords ? new Said(lastWords) : new Gone(`it ended with ${signal ?? `code ${code}`}`)),
      );
      // A program that it started may hold its log open.
      this.#child.on('exit', () => setTimeout(() => this.#child.stderr.destroy(), KILL_AFTER_MS).unref());
    });
    this.#port = this.#logged(({ msg }) => /^Serving remote control on .*127\.0\.0\.1:(\d+)/.exec(msg)?.[1]).then(
      Number,
    );
    this.#port.catch(() => {});
  }

  /** Resolves with the head of a good reply. */
  async send(path: string, signal: AbortSignal, sent: { body?: object; range?: string }): Promise<IncomingMessage> {
    const port = await unlessAborted(this.#port, signal);
    const { body, range } = sent;
    const headers = { ...(body && { 'content-type': 'application/json' }), ...(range && { range }) };
    const reply = await new Promise<IncomingMessage>((resolve, reject) => {
      const [method, auth] = [body ? 'POST' : 'GET', `sluice:${this.#password}`];
      request({ host: '127.0.0.1', port, path, method, headers, auth, signal, agent: this.#agent }, resolve)
        .on('error', reject)
        .end(body && JSON.stringify(body));
    }).catch(async (error: unknown) => {
      signal.throwIfAborted();
      const waited = AbortSignal.timeout(KILL_AFTER_MS);
      throw await unlessAborted(this.#ended, waited).catch(() => new Gone(messageOf(error)));
    });
    if (reply.statusCode === 200 || reply.statusCode === 206) return reply;
    const text = await textOf(reply);
    const quoted = /^\t"error": (".*"),?$/m.exec(text)?.[1];
    throw new Said(quoted ? JSON.parse(quoted) : text);
  }

  async call<Answer>(method: string, body: object, signal: AbortSignal): Promise<Answer> {
    return JSON.parse(await textOf(await this.send(`/${method}`, signal, { body })));
  }

  /** Resolves once all that it has logged so far has been heard, since its log and its replies come by different ways. */
  async hearOut(signal: AbortSignal): Promise<void> {
    const mark = randomUUID();
    const heard = this.#logged(({ msg }) => msg.includes(mark));
    await unlessAborted(Promise.all([heard, this.call('rc/noop', { mark }, signal)]), signal);
  }

  async close(): Promise<void> {
    this.#agent.destroy();
    this.#child.stdin.end();
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), KILL_AFTER_MS);
    await this.#ended;
    clearTimeout(timer);
  }

  #logged<Found>(find: (line: LogLine) => Found | undefined | false): Promise<Found> {
    return new Promise((resolve, reject) => {
      const gone = () => void this.#ended.then(reject);
      if (this.hasEnded) return gone();
      this.#child.once('close', gone).once('error', gone);
      const stop = this.log.listen((line) => {
        const found = find(line);
        if (!found) return;
        stop();
        this.#child.off('close', gone).off('error', gone);
        resolve(found);
      });
    });
  }
}
