import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { messageOf, SluiceError } from '../../../../../shared/errors';
import { MiB } from '../../../../../shared/units';
import type { Lease, StepMemory } from '../../../common/contracts';
import { type Connection, connect } from '../../../common/system/sqlite';

/** What a key costs in a Map beyond its own characters. */
const ENTRY_BYTES = 80;
const MEMORY_BYTES = 2 * MiB;
/** A longer key is stored as its SHA-256. */
const LONGEST_KEY = 200;

type Statement = ReturnType<Connection['prepare']>;

/** An exact map of keys to row numbers, of any size: in memory while it is small, and then in a scratch database. */
export class KeyStore {
  #map = new Map<string, number>();
  #bytes = 0;
  #disk: { connection: Connection; get: Statement; put: Statement } | undefined;
  readonly #lease: Lease;

  constructor(
    private readonly folder: string,
    private readonly name: string,
    memory: StepMemory,
  ) {
    this.#lease = memory.hold(MEMORY_BYTES);
  }

  get(key: string): number | undefined {
    const disk = this.#disk;
    return disk
      ? (this.#guarded(() => disk.get.get(shortened(key))) as { row: number } | undefined)?.row
      : this.#map.get(shortened(key));
  }

  /** Stores the key if it is new. If it is not, returns the row that has it. */
  add(key: string, row: number): number | undefined {
    const disk = this.#disk;
    if (disk) return this.#guarded(() => disk.put.run(shortened(key), row).changes) ? undefined : this.get(key);
    const earlier = this.get(key);
    if (earlier !== undefined) return earlier;
    this.#map.set(shortened(key), row);
    this.#bytes += ENTRY_BYTES + Math.min(key.length, LONGEST_KEY);
    if (this.#bytes > MEMORY_BYTES) this.#guarded(() => this.#spill());
    return undefined;
  }

  close(): void {
    this.#disk?.connection.close();
    this.#disk = undefined;
    this.#lease.release();
  }

  #spill(): void {
    const connection = connect(join(this.folder, `${this.name}.db`));
    connection.exec(`PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -${MEMORY_BYTES / 1024};
      CREATE TABLE keys (key TEXT PRIMARY KEY, row INTEGER) WITHOUT ROWID; BEGIN`);
    const put = connection.prepare('INSERT OR IGNORE INTO keys VALUES (?, ?)');
    this.#disk = { connection, put, get: connection.prepare('SELECT row FROM keys WHERE key = ?') };
    for (const [key, row] of this.#map) put.run(key, row);
    this.#map = new Map();
  }

  #guarded<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw new SluiceError(
        /full/.test(messageOf(error)) ? 'disk-full' : 'file-error',
        `The keys of the uniqueness check cannot be kept in ${this.folder}: ${messageOf(error)}.`,
      );
    }
  }
}

/** SQLite's text ends at a zero character, so those keys are hashed too. */
function shortened(key: string): string {
  return key.length > LONGEST_KEY || key.includes('\0')
    ? createHash('sha256')
        .update(key)
        .digest('base64')
        .padEnd(LONGEST_KEY + 1, '=')
    : key;
}
