import type { Problem } from '../../../shared/errors';
import type { ItemState, ItemStatus } from '../../../shared/job/status';
import { checkpointScope, type ItemRecord, type Ledger } from '../worker/protocol';
import { type Database, fromJson, toJson } from './database';

interface ItemRow {
  name: string;
  state: ItemState;
  validator: string | null;
  bytes: number;
  output: string | null;
  error: string | null;
}

function fromRow({ name, state, validator, bytes, output, error }: ItemRow): ItemRecord {
  return {
    name,
    state,
    validator: validator ?? undefined,
    bytes,
    output: output ?? undefined,
    error: fromJson<Problem>(error),
  };
}

/** A failed item keeps its name only while it has something to go on from. */
const HOLDS_NAME =
  "(state != 'failed' OR EXISTS (SELECT 1 FROM checkpoints WHERE checkpoints.job_id = items.job_id AND scope = 'item ' || items.key))";
const OUTPUT_PAGE = 1000;

/** One job's items and checkpoints. */
export class JobLedger implements Ledger {
  constructor(
    private readonly database: Database,
    private readonly jobId: string,
  ) {}

  getState(scope: string, key: string): unknown {
    return fromJson(
      this.database.get<{ value: string }>(
        'SELECT value FROM checkpoints WHERE job_id = ? AND scope = ? AND key = ?',
        this.jobId,
        scope,
        key,
      )?.value,
    );
  }

  setState(scope: string, key: string, value: unknown): void {
    if (value === undefined)
      this.database.run('DELETE FROM checkpoints WHERE job_id = ? AND scope = ? AND key = ?', this.jobId, scope, key);
    else
      this.database.run(
        'INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?)',
        this.jobId,
        scope,
        key,
        toJson(value),
      );
  }

  hasState(scope: string): boolean {
    const sql = 'SELECT 1 FROM checkpoints WHERE job_id = ? AND scope = ? LIMIT 1';
    return this.database.get(sql, this.jobId, scope) !== undefined;
  }

  hasItems(): boolean {
    return this.database.get('SELECT 1 FROM items WHERE job_id = ? LIMIT 1', this.jobId) !== undefined;
  }

  findItem(key: string): ItemRecord | undefined {
    const row = this.database.get<ItemRow>('SELECT * FROM items WHERE job_id = ? AND key = ?', this.jobId, key);
    return row && fromRow(row);
  }

  claimItem(key: string, name: string): boolean {
    if (
      name !== '' &&
      this.database.get(
        `SELECT 1 FROM items WHERE job_id = ? AND name = ? AND key != ? AND ${HOLDS_NAME}`,
        this.jobId,
        name,
        key,
      )
    )
      return false;
    this.database.run(
      "INSERT INTO items (job_id, key, name, state) VALUES (?, ?, ?, 'active') ON CONFLICT DO UPDATE SET name = excluded.name, state = 'active', error = NULL",
      this.jobId,
      key,
      name,
    );
    return true;
  }

  settleItem(key: string, { name, state, validator, bytes, output, error }: ItemRecord): void {
    this.database.run(
      `INSERT INTO items VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
       SET name = excluded.name, state = excluded.state, validator = excluded.validator, bytes = excluded.bytes, output = excluded.output, error = excluded.error`,
      ...[this.jobId, key, name, state, validator, bytes, output, toJson(error)],
    );
    if (state === 'done' || state === 'skipped') this.clearCheckpoint(key);
  }

  clearCheckpoint(key: string): void {
    this.database.run('DELETE FROM checkpoints WHERE job_id = ? AND scope = ?', this.jobId, checkpointScope(key));
  }

  checkpointedItems(): string[] {
    const rows = this.database.all<{ scope: string }>(
      "SELECT DISTINCT scope FROM checkpoints WHERE job_id = ? AND scope GLOB 'item *'",
      this.jobId,
    );
    return rows.map(({ scope }) => scope.slice(checkpointScope('').length));
  }

  /** Drops what the steps saved for themselves, once the job will not go on. */
  clearStepState(): void {
    this.database.run("DELETE FROM checkpoints WHERE job_id = ? AND scope NOT GLOB 'item *'", this.jobId);
  }

  firstFailedKey(): string | undefined {
    return this.database.get<{ key: string }>(
      "SELECT key FROM items WHERE job_id = ? AND state = 'failed' ORDER BY rowid LIMIT 1",
      this.jobId,
    )?.key;
  }

  page(offset: number, limit: number): { items: ItemStatus[]; total: number } {
    const rows = this.database.all<ItemRow>(
      "SELECT * FROM items WHERE job_id = ? ORDER BY state != 'failed', rowid LIMIT ? OFFSET ?",
      this.jobId,
      limit,
      offset,
    );
    const total =
      this.database.get<{ total: number }>('SELECT count(*) AS total FROM items WHERE job_id = ?', this.jobId)?.total ??
      0;
    return { items: rows.map(fromRow).map(({ validator: _, ...item }) => item), total };
  }

  /** In the order in which they were begun, a page at a time, since there may be a hundred thousand. */
  *outputs(): Iterable<string> {
    for (let after = 0; ; ) {
      const sql =
        "SELECT rowid AS row, output FROM items WHERE rowid > ? AND +job_id = ? AND state = 'done' AND output IS NOT NULL ORDER BY rowid LIMIT ?";
      const rows = this.database.all<{ row: number; output: string }>(sql, after, this.jobId, OUTPUT_PAGE);
      yield* rows.map(({ output }) => output);
      if (rows.length < OUTPUT_PAGE) return;
      after = rows.at(-1)?.row ?? after;
    }
  }
}
