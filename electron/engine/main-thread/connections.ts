import {
  type Connection,
  type ConnectionSecrets,
  type ConnectionStatus,
  connectionOf,
  type OpenConnection,
  secretFieldsOf,
  secretVariable,
} from '../../../shared/connections';
import { valuesOfType } from '../../../shared/describe/part';
import { SluiceError, toProblem } from '../../../shared/errors';
import type { Access } from '../worker/protocol';
import { absolute } from './queue/local-paths';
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

/** Of the secrets that `lookUp` knows, those that this connection has a use for. Undefined if that is none. */
function ownSecrets(
  connection: Connection,
  lookUp: (key: string) => string | undefined,
): ConnectionSecrets | undefined {
  const found = Object.keys(secretFieldsOf(connection)).flatMap((key) => (lookUp(key) ? [[key, lookUp(key)]] : []));
  return found.length > 0 ? Object.fromEntries(found) : undefined;
}

const fromEnvironment = (connection: Connection) =>
  ownSecrets(connection, (key) => process.env[secretVariable(connection.name, key)]);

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
      const stored = this.vault.has(vaultName(name)) || fromEnvironment(connection) !== undefined;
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
    const before = previousName ? await this.vault.get(vaultName(previousName)) : undefined;
    const own = ownSecrets(connection, (key) => secrets?.[key]) ?? ownSecrets(connection, (key) => before?.[key]) ?? {};
    for (const [key, { missing }] of Object.entries(secretFieldsOf(connection)))
      if (missing && !own[key] && !fromEnvironment(connection)) throw new SluiceError('invalid-call', missing);
    const paths = valuesOfType({ options: connectionOf(connection).fields }, connection, 'localPath');
    const located = { ...connection, ...Object.fromEntries(paths.map(([key, path]) => [key, absolute(path)])) };
    return { connection: located, secrets: own } as OpenConnection;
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
    const secrets = fromEnvironment(saved.connection) ?? (await this.vault.get(vaultName(name)));
    if (secrets || !saved.hasSecrets) return { connection: saved.connection, secrets: secrets ?? {} } as OpenConnection;
    const why = this.vault.isSealed(vaultName(name))
      ? 'is in the keychain, which only the window can open'
      : 'was kept for one run only';
    const variable = secretVariable(name, Object.keys(secretFieldsOf(saved.connection))[0] ?? '');
    throw new SluiceError('bad-credentials', `The secret of the connection "${name}" ${why}.`, {
      advice: [{ code: 'enter-secret', variable }],
    });
  }
}
