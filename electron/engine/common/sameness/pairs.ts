import { join } from 'node:path';
import type { StepContext } from '../contracts';
import { markOf } from '../stream/entries';
import { type Connection, connect, type Statement } from '../system/sqlite';
import { likeness, type Marks } from './marks';

const FILE = 'sluice.db.pairs';
const WRITE_EVERY = 2000;
const BUSY_MS = 2000;

type Store = { connection: Connection } & Record<'get' | 'put' | 'drop', Statement>;

/**
 * Which version of a source each result at one destination was last known to equal, for places whose times cannot tell.
 * It holds only hashes. Losing it costs a comparison of contents, so its own failures fail no job.
 */
export class Pairs {
  #store: Store | null | undefined;
  readonly #unwritten = new Map<number, number | undefined>();

  /** `route` stands for the destination and for the steps on the way to it. */
  static of(route: string, context: StepContext): Pairs {
    return context.shared(`pairs ${route}`, () => new Pairs(route, context.home));
  }

  private constructor(
    private readonly route: string,
    private readonly home: string,
  ) {}

  /** `unsure`: only the contents can tell. */
  judge(name: string, source: Marks, copy: Marks): 'same' | 'differs' | 'unsure' {
    const seen = likeness(source, copy);
    if (seen === 'exact' || seen === 'differs') return seen === 'exact' ? 'same' : seen;
    const known = this.#recall(this.#keyOf(name));
    if (known === undefined) return seen === 'close' ? 'same' : seen;
    return known === this.#pairOf(name, source.version, copy.version) ? 'same' : 'unsure';
  }

  /** With a version missing, what was known is forgotten. */
  note(name: string, source?: string, copy?: string): void {
    this.#unwritten.set(this.#keyOf(name), this.#pairOf(name, source, copy));
    if (this.#unwritten.size >= WRITE_EVERY) this.#write();
  }

  close(): void {
    this.#write();
    this.#store?.connection.close();
    this.#store = null;
  }

  #keyOf(name: string): number {
    return markOf(`${this.route}\0${name}`);
  }

  #pairOf(name: string, source: string | undefined, copy: string | undefined): number | undefined {
    return source && copy ? markOf([this.route, name, source, copy].join('\0')) : undefined;
  }

  #recall(key: number): number | undefined {
    if (this.#unwritten.has(key)) return this.#unwritten.get(key);
    return this.#use(({ get }) => (get.get(key) as { pair: number } | undefined)?.pair);
  }

  #write(): void {
    if (this.#unwritten.size === 0) return;
    this.#use(({ connection, put, drop }) => {
      connection.exec('BEGIN IMMEDIATE');
      for (const [key, pair] of this.#unwritten) pair === undefined ? drop.run(key) : put.run(key, pair);
      connection.exec('COMMIT');
    });
    this.#unwritten.clear();
  }

  #use<T>(work: (store: Store) => T): T | undefined {
    try {
      if (this.#store === undefined) this.#store = this.#open();
      return this.#store ? work(this.#store) : undefined;
    } catch {
      this.#store?.connection.close();
      this.#store = null;
      return undefined;
    }
  }

  #open(): Store {
    const connection = connect(join(this.home, FILE), BUSY_MS);
    connection.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -4096;
      CREATE TABLE IF NOT EXISTS pairs (key INTEGER PRIMARY KEY, pair INTEGER NOT NULL)`);
    return {
      connection,
      get: connection.prepare('SELECT pair FROM pairs WHERE key = ?'),
      put: connection.prepare('INSERT OR REPLACE INTO pairs VALUES (?, ?)'),
      drop: connection.prepare('DELETE FROM pairs WHERE key = ?'),
    };
  }
}
