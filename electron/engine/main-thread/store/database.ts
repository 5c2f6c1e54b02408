import { closeSync, existsSync, mkdirSync, openSync, renameSync, statfsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf, SluiceError } from '../../../../shared/errors';
import { foldedName } from '../../../../shared/names';
import { fileError } from '../../common/system/errors';
import { type Connection, connect } from '../../common/system/sqlite';
import { MIGRATIONS } from './migrations';
import { Seal } from './seal';

type Value = string | number | null | undefined;

const BUSY_TIMEOUT_MS = 10_000;
const isDamage = (error: unknown) => /malformed|not a database/i.test(messageOf(error));

/** SQLite with cached statements and errors that people can act on. */
export class Database {
  readonly seal: Seal;
  readonly #connection: Connection;
  readonly #statements = new Map<string, ReturnType<Connection['prepare']>>();
  #inTransaction = false;

  /** A damaged file is moved aside, which `warn` is told; one from a newer Sluice is refused untouched. */
  static open(path: string, warn: (message: string) => void): Database {
    try {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      // Only when it is new: closing any descriptor of a file drops this process's locks on it.
      if (!existsSync(path)) closeSync(openSync(path, 'a', 0o600));
      return new Database(path);
    } catch (error) {
      if (!(error instanceof SluiceError && error.code === 'database-damaged')) throw fileError(error, path, 'write');
    }
    const aside = `${path}.damaged-${new Date().toISOString().replace(/[:.]/g, '-')}`;
    for (const suffix of ['', '-wal', '-shm']) if (existsSync(path + suffix)) renameSync(path + suffix, aside + suffix);
    warn(`Sluice's database was damaged. It was set aside as ${aside}, and a new, empty one was started.`);
    return Database.open(path, warn);
  }

  private constructor(private readonly path: string) {
    this.seal = new Seal(join(dirname(path), 'sluice.key'), (work) => this.transaction(work));
    this.#connection = this.#guarded(() => connect(path, BUSY_TIMEOUT_MS));
    try {
      this.#guarded(() => this.#prepareSchema());
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Changes when another process has written. */
  get foreignVersion(): number {
    return this.get<{ data_version: number }>('PRAGMA data_version')?.data_version ?? 0;
  }

  /** Returns the number of rows changed. */
  run(sql: string, ...values: Value[]): number {
    return this.#guarded(() => Number(this.#statement(sql).run(...bindable(values)).changes));
  }

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    return this.all<Row>(sql, ...values)[0];
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.#guarded(() => this.#statement(sql).all(...bindable(values)) as Row[]);
  }

  transaction<T>(work: () => T): T {
    if (this.#inTransaction) return work();
    this.run('BEGIN IMMEDIATE');
    this.#inTransaction = true;
    try {
      const result = work();
      this.run('COMMIT');
      return result;
    } catch (error) {
      if (this.#connection.isTransaction) this.run('ROLLBACK');
      throw error;
    } finally {
      this.#inTransaction = false;
    }
  }

  close(): void {
    this.#connection.close();
  }

  #prepareSchema(): void {
    const version = () => this.get<{ user_version: number }>('PRAGMA user_version')?.user_version ?? 0;
    if (version() > MIGRATIONS.length) {
      throw new SluiceError(
        'database-too-new',
        `${this.path} was written by a newer Sluice, and was left untouched. Update Sluice, or set SLUICE_HOME to another folder.`,
      );
    }
    this.#useWriteAheadLog();
    // A power cut may lose the last checkpoints but never damages the file, and a lost checkpoint only costs a resend.
    this.#connection.exec('PRAGMA synchronous = NORMAL; PRAGMA foreign_keys = ON');
    if (version() < MIGRATIONS.length) {
      this.#connection.function('folded_name', (name: string) => foldedName(name));
      this.transaction(() => {
        for (const migration of MIGRATIONS.slice(version())) this.#connection.exec(migration);
        this.#connection.exec(`PRAGMA user_version = ${MIGRATIONS.length}`);
      });
    }
    // The small tables that every start reads. Checking the files of old jobs too would slow each command.
    for (const table of ['jobs', 'preferences', 'counters']) {
      if (this.get<{ quick_check: string }>(`PRAGMA quick_check(${table})`)?.quick_check !== 'ok')
        throw new Error('database disk image is malformed');
    }
  }

  /** SQLite does not apply its busy timeout to this switch, which two first runs can attempt at once. */
  #useWriteAheadLog(): void {
    const deadline = Date.now() + BUSY_TIMEOUT_MS;
    for (;;) {
      try {
        this.#connection.exec('PRAGMA journal_mode = WAL');
        return;
      } catch (error) {
        if (!/locked/i.test(messageOf(error)) || Date.now() > deadline) throw error;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      }
    }
  }

  #statement(sql: string): ReturnType<Connection['prepare']> {
    const statement = this.#statements.get(sql) ?? this.#connection.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }

  #guarded<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (error instanceof SluiceError) throw error;
      const reason = messageOf(error);
      if (isDamage(error))
        throw new SluiceError(
          'database-damaged',
          `Sluice's database, ${this.path}, is damaged. Move it away to start with an empty one.`,
        );
      if (isDiskFull(reason, this.path))
        throw new SluiceError(
          'disk-full',
          `The disk that holds Sluice's database, ${this.path}, is full. Free some space and try again.`,
        );
      throw new SluiceError('file-error', `Cannot use Sluice's database, ${this.path}: ${reason}.`);
    }
  }
}

/** For writes that can be left out or made later, when the database is locked or its disk is full. */
export function ifWritable(write: () => void): void {
  try {
    write();
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
  }
}

/** SQLite calls some failures on a full disk I/O errors. */
function isDiskFull(reason: string, path: string): boolean {
  return /disk is full/i.test(reason) || (/I\/O error/.test(reason) && statfsSync(dirname(path)).bavail === 0);
}

function bindable(values: Value[]): (string | number | null)[] {
  return values.map((value) => value ?? null);
}

export function toJson(value: unknown): string | undefined {
  return value === undefined ? undefined : JSON.stringify(value);
}

export function fromJson<T>(text: string | null | undefined): T | undefined {
  return text ? (JSON.parse(text) as T) : undefined;
}
