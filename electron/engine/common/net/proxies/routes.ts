import type { StepContext } from '../../contracts';
import type { Sending, Way } from '../way';
import { type ProxyAddress, readChoice } from './address';
import type { Choice } from './choice';
import { ProxyDown } from './failures';
import { Proxied } from './proxied';
import { type Handler, relay } from './relay';

/** How long a proxy that could not be reached is tried last, so that not every request waits for it. */
const DOWN_MS = 5 * 60_000;

/** A run's proxies. A request takes the first of its choice that can be reached. */
export class Routes {
  readonly #proxies = new Map<string, Proxied>();
  readonly #downUntil = new Map<Proxied | Way, number>();

  constructor(
    private readonly direct: Way,
    private readonly context: StepContext,
    private readonly closed: AbortSignal,
    private readonly tell: (line: string) => void,
  ) {}

  dispatch(choice: Choice, url: URL, options: Sending, handler: Handler): void {
    const isDown = (way: Proxied | Way) => Number((this.#downUntil.get(way) ?? 0) > Date.now());
    const ways = readChoice(choice)
      .map((route) => (route === 'direct' ? this.direct : this.#through(route, choice)))
      .sort((a, b) => isDown(a) - isDown(b));
    const attempt = ([way, ...others]: (Proxied | Way)[], failures: string[]) => {
      if (!way) throw new Error('A choice of proxy names no way.');
      if (way instanceof Proxied) this.tell(`Using the proxy ${way.proxy.origin}, from ${choice.from}.`);
      else this.tell(`Connecting without a proxy, as ${choice.from} allow.`);
      const onResponseError: Handler['onResponseError'] = (control, error) => {
        if (!(error instanceof ProxyDown)) {
          // With no way left that works, the proxies get their turn again.
          if (way === this.direct) this.#downUntil.clear();
          return handler.onResponseError?.(control, error);
        }
        const all = [...failures, error.message];
        this.#downUntil.set(way, Date.now() + DOWN_MS);
        if (others.length === 0) return handler.onResponseError?.(control, new ProxyDown(error.code, all.join(' ')));
        this.tell(error.message);
        attempt(others, all);
      };
      way.dispatch(url, options, relay(handler, { onResponseError }));
    };
    attempt(ways, []);
  }

  #through(proxy: ProxyAddress, { value, isOwn }: Choice): Proxied {
    const key = JSON.stringify(proxy);
    const way = this.#proxies.get(key) ?? new Proxied(proxy, this.context, this.closed, isOwn ? value : undefined);
    this.#proxies.set(key, way);
    return way;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#proxies.values()].map((way) => way.close()));
  }
}
