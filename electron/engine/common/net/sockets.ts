import type { Socket } from 'node:net';
import type { StepContext } from '../contracts';
import { unlessAborted } from '../stream/waiting';
import { connectingController, dial, type Endpoint, hostAndPort } from './connecting';
import { networkError } from './errors';
import { chooseProxy } from './proxies/choice';
import type { Proxied } from './proxies/proxied';

/** The way out for protocols other than HTTP: straight, or through the proxy of the job, of Settings or of `ALL_PROXY`. */
export class Sockets {
  readonly #closed = connectingController();
  readonly #open = new Set<Socket>();
  readonly #proxies = new Map<string, Proxied>();
  readonly #told = new Set<string>();

  static of(context: StepContext): Sockets {
    return context.shared('sockets', () => new Sockets(context));
  }

  private constructor(private readonly context: StepContext) {}

  /** It is destroyed when the run ends, if not before. Of a name's several machines, it reaches that of `beside`. */
  async connect(server: Endpoint, beside?: Socket): Promise<Socket> {
    const { context } = this;
    const name = hostAndPort(server);
    try {
      const way = await this.#proxyFor(new URL(`tcp://${name.replace(/%.*]/, ']')}`));
      const machine = { ...server, host: beside?.remoteAddress ?? server.host };
      const socket = await unlessAborted(way?.connect(server) ?? dial(machine, this.#closed.signal), context.signal);
      this.#open.add(socket);
      return socket.once('close', () => this.#open.delete(socket));
    } catch (error) {
      context.signal.throwIfAborted();
      throw networkError(error, name);
    }
  }

  async close(): Promise<void> {
    this.#closed.abort();
    for (const socket of this.#open) socket.destroy();
    await Promise.all([...this.#proxies.values()].map((way) => way.close()));
  }

  async #proxyFor(url: URL): Promise<Proxied | undefined> {
    const choice = await chooseProxy(url, undefined, this.context, this.#tell);
    if (!choice) return undefined;
    const [{ readChoice }, { Proxied }] = await Promise.all([import('./proxies/address'), import('./proxies/proxied')]);
    const [proxy] = readChoice(choice);
    if (!proxy || proxy === 'direct') return undefined;
    this.#tell(`Using the proxy ${proxy.origin}, from ${choice.from}.`);
    const way = this.#proxies.get(choice.value) ?? new Proxied(proxy, this.context, this.#closed.signal, undefined);
    this.#proxies.set(choice.value, way);
    return way;
  }

  readonly #tell = (line: string): void => {
    if (!this.#told.has(line)) this.context.log(line);
    this.#told.add(line);
  };
}
