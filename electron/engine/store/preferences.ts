import { type Database, toJson } from './database';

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
    return row && (JSON.parse(row.value) as T);
  }

  entries(): [string, T][] {
    const rows = this.database.all<{ name: string; value: string }>(
      'SELECT name, value FROM preferences WHERE kind = ? ORDER BY name',
      this.kind,
    );
    return rows.map(({ name, value }) => [name, JSON.parse(value) as T]);
  }

  set(name: string, value: T): void {
    this.database.run('INSERT OR REPLACE INTO preferences VALUES (?, ?, ?)', this.kind, name, toJson(value));
  }

  remove(name: string): void {
    this.database.run('DELETE FROM preferences WHERE kind = ? AND name = ?', this.kind, name);
  }
}
