import { homedir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../../../../shared/errors';
import { MiB } from '../../../../../shared/units';
import type { StepContext } from '../../contracts';
import { codeOf, fileError } from '../../system/errors';
import { serverOf } from '../connecting';
import type { SignIn } from '../network';
import { readSmallFile, utf8OrLatin1 } from '../small-files';
import { Login } from './login';
import { type NetrcEntry, parseNetrc } from './netrc';

/** How sure it is that the server wants a password. */
export type Need = 'none' | 'likely' | 'asked';

function netrcPaths(): string[] {
  if (process.env.NETRC) return [process.env.NETRC];
  const home = process.env.HOME || homedir();
  const names = process.platform === 'win32' ? ['.netrc', '_netrc'] : ['.netrc'];
  return names.map((name) => join(home, name));
}

/** People write a machine with its port too, and an IPv6 address with or without brackets. */
function names(machine: string | undefined, url: URL): boolean {
  const { host, port } = serverOf(url);
  const hosts = [url.hostname, host, `${url.hostname}:${port}`];
  return machine !== undefined && hosts.includes(machine);
}

/** The passwords of a run, which all its links share. */
export class Keyring {
  /** The nonce that each origin gave last. Some devices keep only that one. */
  readonly latestNonces = new Map<string, string | undefined>();
  readonly #logins = new Map<string, Login>();
  readonly #entered = new Map<string, Promise<SignIn | undefined>>();
  #netrc: Promise<NetrcEntry[]> | undefined;

  static of(context: StepContext): Keyring {
    return context.shared('keyring', () => new Keyring(context));
  }

  private constructor(private readonly context: StepContext) {}

  login(origin: string, { user, password }: SignIn): Login {
    const key = JSON.stringify([origin, user, password]);
    const login = this.#logins.get(key) ?? new Login({ user, password });
    this.#logins.set(key, login);
    return login;
  }

  /** What the user entered. Asking may wake the system's keychain, so it waits for a need. */
  async entered(origin: string, need: Need): Promise<SignIn | undefined> {
    if (need === 'asked' || (need === 'likely' && !this.#entered.has(origin)))
      this.#entered.set(origin, this.context.network.signIn(origin));
    return this.#entered.get(origin);
  }

  /** The server gives strangers what it refused to this password. */
  withdraw(login: Login, { host }: URL): void {
    if (login.isWanted !== false)
      this.context.log(`${host} did not take the password, so it is asked without one.`, 'warning');
    login.isWanted = false;
  }

  /** The host's own entry, or else `default`. */
  async netrcEntry(url: URL, user: string | undefined): Promise<NetrcEntry | undefined> {
    this.#netrc ??= this.#readNetrc();
    const entries = (await this.#netrc).filter((entry) => !user || entry.user === user);
    return entries.find(({ machine }) => names(machine, url)) ?? entries.find(({ machine }) => machine === undefined);
  }

  get passwords(): string[] {
    return [...this.#logins.values()].map(({ signIn }) => signIn.password);
  }

  /** Most downloads need no password, so a file that cannot be read does not stop them. */
  async #readNetrc(): Promise<NetrcEntry[]> {
    const { signal } = this.context;
    for (const path of netrcPaths()) {
      try {
        const bytes = await readSmallFile(path, MiB, signal);
        if (bytes) return parseNetrc(utf8OrLatin1(bytes));
        this.context.log(`${path} is larger than 1 MiB, so its passwords are not used.`, 'warning');
      } catch (error) {
        if (signal.aborted || (['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '') && !process.env.NETRC)) continue;
        this.context.log(`${messageOf(fileError(error, path, 'read'))} Its passwords are not used.`, 'warning');
      }
    }
    return [];
  }

  close(): void {}
}
