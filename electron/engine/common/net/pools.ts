import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { buildConnector, Dispatcher } from 'undici';
import type { StepContext } from '../contracts';
import { EnvHttpProxyAgent } from './agent';
import { secured } from './certificates/secure';
import { CONNECT_TIMEOUT_MS, connectingController } from './connecting';
import { stalled } from './errors';
import { mended } from './mending/socket';

export interface Aim {
  url: URL;
  /** This request's own, in place of the job's. */
  proxy?: string;
}

/** A run's open connections, and the way that each request takes. */
export class Pools {
  readonly #agents = new Map<string | undefined, EnvHttpProxyAgent>();
  readonly #closed = connectingController();

  constructor(private readonly context: StepContext) {}

  /** Every failure goes to the handler. */
  dispatch(aim: Aim, options: Omit<Dispatcher.DispatchOptions, 'origin'>, handler: Dispatcher.DispatchHandler): void {
    const proxy = aim.proxy ?? this.context.options.proxy ?? this.context.network.proxy();
    const open: buildConnector.connector = (target, done) =>
      void this.#open(target).then(
        (socket) => done(null, socket),
        (error: Error) => done(error, null),
      );
    const proxyTls = { timeout: CONNECT_TIMEOUT_MS, signal: this.#closed.signal };
    // Plain HTTP goes to a proxy as an ordinary request, since many proxies tunnel only to port 443.
    const agent =
      this.#agents.get(proxy) ??
      new EnvHttpProxyAgent({ httpProxy: proxy, httpsProxy: proxy, proxyTunnel: false, connect: open, proxyTls });
    this.#agents.set(proxy, agent);
    agent.dispatch({ ...options, origin: aim.url.origin }, handler);
  }

  async #open({ protocol, hostname: host, port: stated }: buildConnector.Options): Promise<Socket> {
    const port = Number(stated) || (protocol === 'https:' ? 443 : 80);
    const { signal } = this.#closed;
    const dial = async () => {
      const options = { host, port, signal, noDelay: true, keepAlive: true, highWaterMark: 64 * 1024 };
      const socket = connect(options);
      const timer = setTimeout(() => socket.destroy(stalled(`${host}:${port}`)), CONNECT_TIMEOUT_MS);
      await once(socket, 'connect').finally(() => clearTimeout(timer));
      return socket;
    };
    return mended(await (protocol === 'https:' ? secured({ host, port }, dial, this.context, signal) : dial()));
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all([...this.#agents.values()].map((agent) => agent.destroy()));
  }
}
