import type { Socket } from 'node:net';
import type { Dispatcher } from 'undici';
import type { StepContext } from '../contracts';
import { Agent } from './agent';
import { secured } from './certificates/secure';
import { type Endpoint, hostAndPort, serverOf } from './connecting';
import { LONGEST_HEAD } from './mending/replies';
import { mended } from './mending/socket';

export type Sending = Omit<Dispatcher.DispatchOptions, 'origin'>;

/** One way to servers, straight or through a proxy, with the connections that are open on it. */
export class Way {
  readonly #agent: Agent;

  /** `open` gives the connection that a request for this server is written to, or that TLS is begun on. */
  constructor(
    open: (server: Endpoint, isSecure: boolean) => Promise<Socket>,
    context: StepContext,
    closed: AbortSignal,
    /** The link's own, through which a missing certificate is fetched too. */
    proxy?: string,
  ) {
    const connect = async (server: Endpoint, isSecure: boolean) =>
      mended(
        await (isSecure
          ? secured({ ...server, proxy }, () => open(server, true), context, closed)
          : open(server, false)),
        hostAndPort(server),
      );
    this.#agent = new Agent({
      // Mending has the limit, and may lengthen a head.
      maxHeaderSize: 2 * LONGEST_HEAD,
      connect: (target, done) =>
        void connect(serverOf(target), target.protocol === 'https:').then(
          (socket) => done(null, socket),
          (error: Error) => done(error, null),
        ),
    });
  }

  dispatch(url: URL, options: Sending, handler: Dispatcher.DispatchHandler): void {
    this.#agent.dispatch({ ...options, origin: url.origin }, handler);
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }
}
