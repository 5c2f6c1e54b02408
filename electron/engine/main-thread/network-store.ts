import { createHash, randomUUID } from 'node:crypto';
import type { NetworkAnswers } from '../../../shared/api/engine';
import { joinProxy, proxyOrigin } from '../../../shared/proxy-setting';
import type { SignIn } from '../common/net/network';
import type { NetworkState, SystemRoute } from '../worker/protocol';
import type { Database } from './store/database';
import { PreferenceTable } from './store/preferences';
import type { Vault } from './store/vault';

export type SystemProxy = (url: string) => Promise<SystemRoute>;

/** Hashed, since the vault tells long names apart only by their start. */
const vaultName = (origin: string) => `sign-in ${createHash('sha256').update(origin).digest('hex')}`;

/** What the user has said about servers: sign-ins, certificates and host keys. A password leaves it only for a worker. */
export class NetworkStore {
  /** Each origin's stamp, which changes with its password. */
  readonly #remembered: PreferenceTable<string>;
  readonly #certificates: PreferenceTable<string>;
  readonly #untilQuit = new Map<string, { stamp: string; signIn: SignIn }>();
  /** By stamp, so that the keychain is woken once for each. */
  readonly #opened = new Map<string, Promise<SignIn | undefined>>();

  constructor(
    database: Database,
    private readonly vault: Vault,
    private readonly hasSystemProxy: boolean,
  ) {
    this.#remembered = new PreferenceTable(database, 'sign-in');
    this.#certificates = new PreferenceTable(database, 'certificate');
  }

  /** `vaultLasts`: what the vault holds outlives this process. */
  list(vaultLasts: boolean): NetworkAnswers {
    return {
      signIns: [...this.#stamps().keys()].map((origin) => ({
        origin,
        remembered: vaultLasts && !this.#untilQuit.has(origin),
      })),
      certificates: this.#certificates.entries().map(([server, fingerprint]) => ({ server, fingerprint })),
    };
  }

  /** A proxy whose password cannot be had is used without it, and so refuses. */
  async state(address: string): Promise<NetworkState> {
    const [signIns, certificates] = [this.#stamps(), this.#certificates.entries()];
    const origin = proxyOrigin(address);
    const signIn = origin && (await this.signIn(origin));
    return {
      proxy: signIn ? joinProxy(origin, signIn) : (origin ?? (address || undefined)),
      signIns: [...signIns],
      certificates,
      hasSystemProxy: this.hasSystemProxy,
    };
  }

  async signIn(origin: string): Promise<SignIn | undefined> {
    const passing = this.#untilQuit.get(origin);
    const stamp = this.#remembered.get(origin);
    if (passing || !stamp) return passing?.signIn;
    if (!this.#opened.has(stamp)) this.#opened.set(stamp, this.#open(origin));
    return this.#opened.get(stamp);
  }

  /** It can be used at once. The promise is for its lasting copy. */
  async enter(origin: string, signIn: SignIn, remember: boolean): Promise<void> {
    this.forgetSignIn(origin);
    const stamp = randomUUID();
    if (!remember) return void this.#untilQuit.set(origin, { stamp, signIn });
    this.#remembered.set(origin, stamp);
    await this.vault.set(vaultName(origin), { ...signIn });
  }

  /** With `stamp`, only if no other has been entered since. */
  forgetSignIn(origin: string, stamp?: string): void {
    const current = this.#untilQuit.get(origin)?.stamp ?? this.#remembered.get(origin);
    if (!current || (stamp && stamp !== current)) return;
    this.#opened.delete(current);
    this.#untilQuit.delete(origin);
    this.#remembered.remove(origin);
    this.vault.remove(vaultName(origin));
  }

  trust(server: string, fingerprint: string): void {
    this.#certificates.set(server, fingerprint);
  }

  forgetCertificate(server: string): void {
    this.#certificates.remove(server);
  }

  #stamps(): Map<string, string> {
    const stamps = new Map(this.#remembered.entries().filter(([origin]) => this.vault.has(vaultName(origin))));
    for (const [origin, { stamp }] of this.#untilQuit) stamps.set(origin, stamp);
    return stamps;
  }

  async #open(origin: string): Promise<SignIn | undefined> {
    const secrets = await this.vault.get(vaultName(origin));
    return secrets && { user: secrets.user ?? '', password: secrets.password ?? '' };
  }
}
