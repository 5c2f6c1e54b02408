import { join } from 'node:path';
import type { SyncChange, SyncCounts } from '../../../../shared/job/sync';
import type { Marks } from '../../common/sameness/marks';
import { type Connection, connect, inScratch, type Statement } from '../../common/system/sqlite';

const PAGE = 256;

const guarded = <T>(work: () => T) => inScratch('The plan of the sync', work);

export interface Change extends SyncChange {
  /** The name at the destination, where that spells it otherwise. */
  stored?: string;
  source?: Marks;
  /** Something of the other kind has its name, which must be deleted first. On a deletion: this is that, or lies in it. */
  blocked?: true;
}

/** Two files that only their contents can tell apart. */
export interface Doubt {
  name: string;
  stored?: string;
  source: Marks;
  copy: Marks;
}

/** Folders to compare, by their paths below the two tops. One that only one side has lacks the other's. */
export interface Visit {
  source?: string;
  destination?: string;
  /** The other side has a file in its place, or in that of a folder above it. */
  blocked?: true;
  /** With no `source`: how the source would spell its path. */
  spelled?: string;
}

interface Rows extends Record<SyncChange['action'], Change> {
  doubt: Doubt;
  visit: Visit;
}

/** A sync's plan, and the work that is left in making it. It lies in a scratch database, since it may have millions of lines. */
export class Changes {
  readonly counts: SyncCounts = { new: 0, changed: 0, delete: 0, fail: 0, unchanged: 0, bytes: 0 };
  readonly #connection: Connection;
  readonly #statements = new Map<string, Statement>();
  #places = 0;
  #visited = 0;

  constructor(folder: string) {
    this.#connection = guarded(() => {
      const connection = connect(join(folder, 'plan.db'));
      connection.exec(`PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -4096;
        CREATE TABLE rows (kind TEXT, place INTEGER, value TEXT, PRIMARY KEY (kind, place)) WITHOUT ROWID;
        CREATE TABLE husks (name TEXT PRIMARY KEY, blocked INTEGER) WITHOUT ROWID;
        CREATE TABLE listed (listing INTEGER, key TEXT, name TEXT, value TEXT, PRIMARY KEY (listing, key, name)) WITHOUT ROWID;
        BEGIN`);
      return connection;
    });
  }

  add(change: Change): void {
    this.counts[change.action]++;
    if (change.action === 'new' || change.action === 'changed') this.counts.bytes += change.size ?? 0;
    if (change.action === 'delete' && change.name.endsWith('/'))
      this.run('INSERT INTO husks VALUES (?, ?)', change.name, change.blocked ? 1 : 0);
    else this.push(change.action, change);
  }

  /** Takes back the deletion of a folder that holds something which stays, and of those above it. */
  spare(folder: string): void {
    for (let name = folder; name !== ''; name = name.replace(/[^/]*\/$/, ''))
      this.counts.delete -= this.all('DELETE FROM husks WHERE name = ? RETURNING name', name).length;
  }

  push<Kind extends keyof Rows>(kind: Kind, value: Rows[Kind]): void {
    this.run('INSERT INTO rows VALUES (?, ?, ?)', kind, ++this.#places, JSON.stringify(value));
  }

  nextVisit(): Visit | undefined {
    const [row] = this.#rows('visit', this.#visited, 1);
    this.#visited = row?.place ?? this.#visited;
    return row && (JSON.parse(row.value) as Visit);
  }

  /** In the order in which they were found. Of `delete`, only the files. */
  *each<Kind extends keyof Rows>(kind: Kind): IterableIterator<Rows[Kind]> {
    for (let rows = this.#rows(kind, 0, PAGE); rows.length > 0; rows = this.#rows(kind, rows.at(-1)?.place ?? 0, PAGE))
      for (const { value } of rows) yield JSON.parse(value) as Rows[Kind];
  }

  /** The folders to delete, each before the one that it lies in. */
  *husks(): IterableIterator<Change> {
    const page = (where: string, ...before: string[]) =>
      this.all<{ name: string; blocked: number }>(
        `SELECT * FROM husks ${where} ORDER BY name DESC LIMIT ${PAGE}`,
        ...before,
      );
    for (let rows = page(''); rows.length > 0; rows = page('WHERE name < ?', rows.at(-1)?.name ?? ''))
      for (const { name, blocked } of rows) yield { action: 'delete', name, blocked: blocked ? true : undefined };
  }

  run(sql: string, ...values: (string | number)[]): void {
    guarded(() => this.#prepared(sql).run(...values));
  }

  all<Row>(sql: string, ...values: (string | number)[]): Row[] {
    return guarded(() => this.#prepared(sql).all(...values) as Row[]);
  }

  close(): void {
    this.#connection.close();
  }

  #rows(kind: string, after: number, most: number): { place: number; value: string }[] {
    return this.all(
      'SELECT place, value FROM rows WHERE kind = ? AND place > ? ORDER BY place LIMIT ?',
      kind,
      after,
      most,
    );
  }

  #prepared(sql: string): Statement {
    const statement = this.#statements.get(sql) ?? this.#connection.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }
}
