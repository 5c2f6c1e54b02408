import type { Dispatcher } from 'undici';
import type { StepContext } from '../contracts';
import { connectingController, dial } from './connecting';
import { chooseProxy } from './proxies/choice';
import type { Routes } from './proxies/routes';
import { type Sending, Way } from './way';

export interface Aim {
  url: URL;
  /** This request's own, in place of the job's. */
  proxy?: string;
}

/** A run's open connections, and the way that each request takes. */
export class Pools {
  readonly #closed = connectingController();
  readonly #direct: Way;
  readonly #told = new Set<string>();
  #routes?: Promise<Routes>;

  constructor(private readonly context: StepContext) {
    const { signal } = this.#closed;
    this.#direct = new Way((server) => dial(server, signal), context, signal);
  }

  /** Every failure goes to the handler. As in undici, one that comes before the request has started has no controller. */
  dispatch(aim: Aim, options: Sending, handler: Dispatcher.DispatchHandler): void {
    this.#send(aim, options, handler).catch((error: Error) => handler.onResponseError?.(undefined as never, error));
  }

  async #send({ url, proxy }: Aim, options: Sending, handler: Dispatcher.DispatchHandler): Promise<void> {
    const choice = await chooseProxy(url, proxy, this.context, this.#tell);
    if (!choice) return this.#direct.dispatch(url, options, handler);
    const { signal } = this.#closed;
    this.#routes ??= import('./proxies/routes').then(
      ({ Routes }) => new Routes(this.#direct, this.context, signal, this.#tell),
    );
    (await this.#routes).dispatch(choice, url, options, handler);
  }

  readonly #tell = (line: string): void => {
    if (!this.#told.has(line)) this.context.log(line);
    this.#told.add(line);
  };

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all([this.#direct.close(), this.#routes?.then((routes) => routes.close())]);
  }
}
