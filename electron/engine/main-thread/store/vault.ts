import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Database } from './database';
import { PreferenceTable } from './preferences';

/** The system's encryption, which only the desktop app can reach. Ciphertext is Base64. */
export interface Keychain {
  encrypt(text: string): Promise<string>;
  decrypt(ciphertext: string): Promise<string>;
}

type Secrets = Record<string, string | undefined>;

/** Keeps secrets encrypted by the keychain; without one, in owner-only files if the user agreed, and else in memory. */
export class Vault {
  readonly #memory = new Map<string, Secrets>();
  readonly #sealed: PreferenceTable<string>;

  constructor(
    database: Database,
    private readonly folder: string,
    private readonly mayUseFiles: () => boolean,
    readonly keychain?: Keychain,
  ) {
    this.#sealed = new PreferenceTable(database, 'sealed');
  }

  /** The secrets can be read at once. The promise is for their lasting copy. */
  async set(name: string, secrets: Secrets): Promise<void> {
    this.remove(name);
    if (Object.values(secrets).every((value) => value === undefined)) return;
    this.#memory.set(name, secrets);
    if (this.keychain) {
      const ciphertext = await this.keychain.encrypt(JSON.stringify(secrets));
      if (this.#memory.get(name) === secrets) this.#sealed.set(name, ciphertext);
    } else if (this.mayUseFiles()) this.#writeFile(name, secrets);
  }

  async get(name: string): Promise<Secrets | undefined> {
    const known = this.#memory.get(name) ?? this.#readFile(this.#pathOf(name));
    const ciphertext = known ? undefined : this.#sealed.get(name);
    // A keychain that was reset cannot open old ciphertext. The user is then asked for the secret again.
    const text = ciphertext && (await this.keychain?.decrypt(ciphertext).catch(() => undefined));
    return text ? (JSON.parse(text) as Secrets) : known;
  }

  has(name: string): boolean {
    return this.#memory.has(name) || existsSync(this.#pathOf(name)) || this.isSealed(name);
  }

  isSealed(name: string): boolean {
    return this.#sealed.get(name) !== undefined;
  }

  remove(name: string): void {
    this.#memory.delete(name);
    this.#sealed.remove(name);
    rmSync(this.#pathOf(name), { force: true });
  }

  /** Moves secrets into files or out of them, after the user's choice has changed. */
  applyFallback(): void {
    if (this.keychain) return;
    if (this.mayUseFiles()) {
      for (const [name, secrets] of this.#memory) this.#writeFile(name, secrets);
      return;
    }
    for (const file of existsSync(this.folder) ? readdirSync(this.folder) : []) {
      const secrets = this.#readFile(join(this.folder, file));
      if (secrets) this.#memory.set(Buffer.from(file, 'hex').toString(), secrets);
    }
    rmSync(this.folder, { recursive: true, force: true });
  }

  #pathOf(name: string): string {
    return join(this.folder, Buffer.from(name).toString('hex').slice(0, 240));
  }

  #readFile(path: string): Secrets | undefined {
    return existsSync(path) ? (JSON.parse(readFileSync(path, 'utf8')) as Secrets) : undefined;
  }

  #writeFile(name: string, secrets: Secrets): void {
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    const path = this.#pathOf(name);
    writeFileSync(`${path}.new`, JSON.stringify(secrets), { mode: 0o600, flush: true });
    renameSync(`${path}.new`, path);
  }
}
