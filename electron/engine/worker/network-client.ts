import type { Message } from '../../../shared/advice';
import { SluiceError } from '../../../shared/errors';
import { splitProxy } from '../../../shared/proxy-setting';
import { questionIn } from '../../../shared/questions';
import type { Network, SignIn } from '../common/net/network';
import type { Answer, FromWorker, NetworkCall, NetworkState, SystemRoute } from './protocol';

/** The system gives no word when its proxy changes, so its answers are kept only briefly. */
const ROUTES_LAST_MS = 2000;

interface TaskEars {
  /** The values that are struck from the task's messages, longest first. */
  secrets: string[];
  warn(message: string): void;
}

export interface TaskNetwork extends Network {
  /** Hears each of the task's failures, so that a password which was refused is forgotten. */
  noteFailure(failure: Message | undefined): void;
}

/** What a PAC file is shown of an address: no password, and for https no path. */
function shownToPac(address: string): string {
  const { origin, protocol, pathname, search } = new URL(address);
  return protocol === 'https:' ? `${origin}/` : origin + pathname + search;
}

/** A worker's copy of what the main thread knows about servers. Only passwords and the system's proxy are asked for. */
export class NetworkClient {
  #state: NetworkState = { signIns: [], certificates: [], hasSystemProxy: false };
  #stamps = new Map<string, string>();
  #certificates = new Map<string, string>();
  #proxy = splitProxy('');
  #nextCall = 0;
  readonly #calls = new Map<number, (answer: Answer) => void>();
  readonly #signIns = new Map<string, Promise<SignIn | undefined>>();
  readonly #routes = new Map<string, Promise<SystemRoute>>();

  constructor(private readonly post: (message: FromWorker) => void) {}

  update(state: NetworkState): void {
    this.#state = state;
    this.#stamps = new Map(state.signIns);
    this.#certificates = new Map(state.certificates);
    this.#proxy = splitProxy(state.proxy ?? '');
    this.#signIns.clear();
  }

  answer(id: number, answer: Answer): void {
    this.#calls.get(id)?.(answer);
    this.#calls.delete(id);
  }

  for({ secrets, warn }: TaskEars): TaskNetwork {
    const given = new Map<string, string>();
    const [asking, warned] = [new Set<string>(), new Set<string>()];
    const handOver = (origin: string, stamp: string | undefined, { user, password }: SignIn) => {
      if (!stamp || given.get(origin) === stamp) return;
      given.set(origin, stamp);
      secrets.push(password, encodeURIComponent(password), Buffer.from(`${user}:${password}`).toString('base64'));
      secrets.sort((a, b) => b.length - a.length);
    };
    return {
      proxy: () => {
        const { address, signIn } = this.#proxy;
        if (signIn) handOver(address, this.#stamps.get(address), signIn);
        return this.#state.proxy;
      },
      systemProxy: async (url) => {
        if (!this.#state.hasSystemProxy) return undefined;
        const { route, warning } = await this.#route(shownToPac(url));
        if (warning && !warned.has(warning)) {
          warned.add(warning);
          warn(warning);
        }
        return route;
      },
      signIn: async (origin) => {
        const stamp = this.#stamps.get(origin);
        if (!stamp) return undefined;
        if (!this.#signIns.has(origin)) this.#signIns.set(origin, this.#ask({ signIn: origin }));
        const signIn = await this.#signIns.get(origin);
        if (signIn) handOver(origin, stamp, signIn);
        return signIn;
      },
      trustedCertificate: async (server) => this.#certificates.get(server),
      noteFailure: (failure) => {
        const question = questionIn(failure);
        // A list's last word repeats its first failure, which may be older than the password.
        if (question?.code !== 'sign-in' || asking.has(question.origin)) return;
        const { origin } = question;
        asking.add(origin);
        const stamp = given.get(origin);
        if (stamp) this.post({ type: 'refused', origin, stamp });
      },
    };
  }

  #route(url: string): Promise<SystemRoute> {
    if (this.#routes.size === 0) setTimeout(() => this.#routes.clear(), ROUTES_LAST_MS).unref();
    const route = this.#routes.get(url) ?? this.#ask<SystemRoute>({ systemProxy: url });
    this.#routes.set(url, route);
    return route;
  }

  #ask<T>(call: NetworkCall): Promise<T> {
    const id = this.#nextCall++;
    return new Promise((resolve, reject) => {
      this.#calls.set(id, (answer) =>
        'problem' in answer ? reject(SluiceError.from(answer.problem)) : resolve(answer.value as T),
      );
      this.post({ type: 'network-call', id, call });
    });
  }
}
