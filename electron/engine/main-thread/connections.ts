import {
  type Connection,
  type ConnectionSecrets,
  type ConnectionStatus,
  connectionSecrets,
} from '../../../shared/connections';
import { SluiceError, toProblem } from '../../../shared/errors';
import type { OpenConnection } from '../common/contracts';
import type { Access } from '../worker/protocol';
import type { Database } from './store/database';
import { PreferenceTable } from './store/preferences';
import type { Vault } from './store/vault';

interface SavedConnection {
  connection: Connection;
  hasSecrets: boolean;
}

export interface ConnectionDraft {
  connection: Connection;
  secrets?: ConnectionSecrets;
  previousName?: string;
}

const vaultName = (name: string) => `connection ${name}`;

/** `reports` and `secretAccessKey` give `SLUICE_REPORTS_SECRET_ACCESS_KEY`. */
function secretVariable(connection: string, secret: string): string {
  return `SLUICE_${connection}_${secret.replace(/[A-Z]/g, '_$&')}`.toUpperCase().replace(/[^A-Z0-9]/g, '_');
}

function secretsFromEnvironment(name: string): ConnectionSecrets | undefined {
  const found = Object.keys(connectionSecrets.shape).flatMap((key) => {
    const value = process.env[secretVariable(name, key)];
    return value ? [[key, value] as const] : [];
  });
  return found.length > 0 ? Object.fromEntries(found) : undefined;
}

/** Saved connections. Their secrets leave the vault only for a worker. */
export class Connections {
  readonly #table: PreferenceTable<SavedConnection>;

  constructor(
    database: Database,
    private readonly vault: Vault,
  ) {
    this.#table = new PreferenceTable(database, 'connection');
  }

  list(): ConnectionStatus[] {
    return this.#table.entries().map(([name, { connection, hasSecrets }]) => {
      const stored = this.vault.has(vaultName(name)) || secretsFromEnvironment(name) !== undefined;
      return { connection, secrets: stored ? 'stored' : hasSecrets ? 'missing' : 'none' };
    });
  }

  async save(draft: ConnectionDraft): Promise<void> {
    const { name } = draft.connection;
    if (name !== draft.previousName && this.#table.get(name))
      throw new SluiceError('invalid-call', `There is already a connection named "${name}".`);
    const { connection, secrets } = await this.complete(draft);
    if (draft.previousName) this.remove(draft.previousName);
    this.#table.set(name, { connection, hasSecrets: Object.values(secrets).some(Boolean) });
    await this.vault.set(vaultName(name), secrets);
  }

  /** A draft with the secrets that were saved before, if it brings none. */
  async complete({ connection, secrets, previousName }: ConnectionDraft): Promise<OpenConnection> {
    const given = secrets && Object.values(secrets).some(Boolean) ? secrets : undefined;
    const complete = given ?? (previousName ? await this.vault.get(vaultName(previousName)) : undefined) ?? {};
    if (connection.kind === 's3' && !connection.accessKeyId) return { connection, secrets: {} };
    if (connection.kind === 's3' && !complete.secretAccessKey && !secretsFromEnvironment(connection.name)) {
      throw new SluiceError('invalid-call', 'An access key needs its secret key.');
    }
    return { connection, secrets: complete };
  }

  remove(name: string): void {
    this.#table.remove(name);
    this.vault.remove(vaultName(name));
  }

  /** The connections that these places name. One that cannot be used fails only when it is. */
  async openFor(places: { kind: string; connection?: string }[]): Promise<Access['connections']> {
    const opened: Access['connections'] = {};
    for (const { connection: name } of places) {
      if (name)
        opened[name] ??= await this.#open(name).then(
          (value) => ({ value }),
          (error: unknown) => ({ problem: toProblem(error) }),
        );
    }
    return opened;
  }

  async #open(name: string): Promise<OpenConnection> {
    const saved = this.#table.get(name);
    if (!saved) throw new SluiceError('unknown-connection', `There is no saved connection named "${name}".`);
    const secrets = secretsFromEnvironment(name) ?? (await this.vault.get(vaultName(name)));
    if (secrets || !saved.hasSecrets) return { connection: saved.connection, secrets: secrets ?? {} };
    const why = this.vault.isSealed(vaultName(name))
      ? 'is in the keychain, which only the window can open'
      : 'was kept for one run only';
    const variable = secretVariable(name, saved.connection.kind === 's3' ? 'secretAccessKey' : 'connectionString');
    throw new SluiceError(
      'bad-credentials',
      `The secret of the connection "${name}" ${why}. Enter it again in the window, or set ${variable}.`,
    );
  }
}
