import { displayUrlsIn } from '../../../../shared/job/addressing';
import { type Database, fromJson } from './database';

/** Named JSON values of one kind: settings, connections or sealed secrets. */
export class PreferenceTable<T> {
  constructor(
    private readonly database: Database,
    private readonly kind: string,
  ) {}

  get(name: string): T | undefined {
    const row = this.database.get<{ value: string }>(
      'SELECT value FROM preferences WHERE kind = ? AND name = ?',
      this.kind,
      name,
    );
    return fromJson<T>(this.database.seal.open(row?.value));
  }

  entries(): [string, T][] {
    const rows = this.database.all<{ name: string; value: string }>(
      'SELECT name, value FROM preferences WHERE kind = ? ORDER BY name',
      this.kind,
    );
    return rows.flatMap<[string, T]>(({ name, value }) => {
      const opened = fromJson<T>(this.database.seal.open(value));
      return opened === undefined ? [] : [[name, opened]];
    });
  }

  set(name: string, value: T): void {
    const text = JSON.stringify(value);
    // The address of a proxy or a store may hold a password.
    const stored = displayUrlsIn(text) === text ? text : this.database.seal.close(text);
    this.database.run('INSERT OR REPLACE INTO preferences VALUES (?, ?, ?)', this.kind, name, stored);
  }

  remove(name: string): void {
    this.database.run('DELETE FROM preferences WHERE kind = ? AND name = ?', this.kind, name);
  }
}
