import { displayUrlsIn } from '../../../../shared/job/addressing';
import type { ItemStatus } from '../../../../shared/job/status';
import { type Folding, foldedName } from '../../../../shared/names';
import { type Claim, checkpointScope, type ItemRecord, type Ledger } from '../../worker/protocol';
import { type Database, fromJson, toJson } from './database';
import { HAS_CHECKPOINT, HOLDS_NAME, type ItemRow, recordOf, SELECT_ITEMS } from './item-rows';
import { Kin } from './kin';

const OUTPUT_PAGE = 1000;
const KIN_SCOPE = 'kin';
const RESULT_COLUMNS = ['validator', 'output', 'identity', 'origin', 'site'];
/** A result belongs to its name, so an item that moves to another has none. */
const CLAIM = `INSERT INTO items (job_id, key, name, folded, state) VALUES (?, ?, ?, ?, 'active') ON CONFLICT DO UPDATE
  SET name = excluded.name, folded = excluded.folded, state = 'active', error = NULL,
    ${RESULT_COLUMNS.map((column) => `${column} = iif(name = excluded.name, ${column}, NULL)`).join(', ')}`;
const SETTLED_COLUMNS = ['name', 'folded', 'state', 'bytes', 'error', ...RESULT_COLUMNS];
const SETTLE = `INSERT INTO items (job_id, key, ${SETTLED_COLUMNS.join(', ')}) VALUES (?, ?${', ?'.repeat(SETTLED_COLUMNS.length)})
  ON CONFLICT DO UPDATE SET ${SETTLED_COLUMNS.map((column) => `${column} = excluded.${column}`).join(', ')}`;

/** One job's items and checkpoints. */
export class JobLedger implements Ledger {
  #kin: Kin | undefined;

  constructor(
    private readonly database: Database,
    private readonly jobId: string,
  ) {}

  get kin(): Kin {
    this.#kin ??= new Kin(this.database, this.jobId, (this.getState(KIN_SCOPE, 'ids') as string[] | undefined) ?? []);
    return this.#kin;
  }

  setKin(ids: string[]): void {
    if (ids.length > 0) this.setState(KIN_SCOPE, 'ids', ids);
  }

  /** The kin that this job took something from, and that have nothing else. */
  replacedKin(): string[] {
    return this.kin.ids.filter((id) => this.getState(KIN_SCOPE, id) && this.kin.hasReplaced(id));
  }

  kinStates(scope: string, key: string): unknown[] {
    return this.kin.ids
      .map((id) => new JobLedger(this.database, id).getState(scope, key))
      .filter((value) => value !== undefined);
  }

  getState(scope: string, key: string): unknown {
    const row = this.database.get<{ value: string }>(
      'SELECT value FROM checkpoints WHERE job_id = ? AND scope = ? AND key = ?',
      ...[this.jobId, scope, key],
    );
    return fromJson(this.database.seal.open(row?.value));
  }

  setState(scope: string, key: string, value: unknown, sealed = false): void {
    const text = toJson(value);
    if (text === undefined)
      this.database.run('DELETE FROM checkpoints WHERE job_id = ? AND scope = ? AND key = ?', this.jobId, scope, key);
    else
      this.database.run(
        'INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?)',
        ...[this.jobId, scope, key, sealed ? this.database.seal.close(text) : text],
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
    const row = this.database.get<ItemRow>(`${SELECT_ITEMS} WHERE job_id = ? AND key = ?`, this.jobId, key);
    return row && recordOf(row, this.database.seal);
  }

  claimItem(key: string, name: string, folding: Folding | undefined): Claim {
    const { database, jobId } = this;
    const folded = foldedName(name);
    const sql = `${SELECT_ITEMS} WHERE job_id = ? AND folded = ? AND key != ? AND ${HOLDS_NAME}`;
    const alike = name === '' ? [] : database.all<ItemRow>(sql, jobId, folded, key);
    if (!folding && alike.some((row) => row.name !== name)) return { outcome: 'depends-on-folding' };
    const rival = alike.find((row) => foldedName(row.name, folding) === foldedName(name, folding));
    const isUnfinished = () => this.hasState(checkpointScope(key));
    if (rival && (rival.name !== name || !rival.key.startsWith('position ') || isUnfinished()))
      return { outcome: 'taken' };
    if (rival) this.#rekey(rival.key, key);
    database.run(CLAIM, jobId, key, name, folded);
    if (rival) return { outcome: 'claimed', predecessor: recordOf(rival, database.seal) };
    const handed = this.kin.ids.length > 0 ? this.kin.handOver(key, name, !isUnfinished()) : undefined;
    if (handed) this.setState(KIN_SCOPE, handed.from, true);
    return { outcome: 'claimed', predecessor: handed?.record };
  }

  findOutput(name: string): (ItemRecord & { key: string }) | undefined {
    const sql = `${SELECT_ITEMS} WHERE job_id = ? AND folded = ? AND name = ? AND key NOT GLOB 'aside *'
      AND (output IS NOT NULL OR ${HAS_CHECKPOINT})`;
    const row = this.database.get<ItemRow>(sql, this.jobId, foldedName(name), name);
    return row && { ...recordOf(row, this.database.seal), key: row.key };
  }

  settleItem(key: string, { name, state, bytes, error, validator, output, identity, origin, site }: ItemRecord): void {
    // The address that a server gave an upload may be all that is needed to read it.
    const stored = output && displayUrlsIn(output) !== output ? this.database.seal.close(output) : output;
    this.database.run(
      SETTLE,
      ...[
        this.jobId,
        key,
        name,
        foldedName(name),
        state,
        bytes,
        toJson(error),
        validator,
        stored,
        identity,
        origin,
        site,
      ],
    );
    if (state === 'done' || state === 'skipped') this.clearCheckpoint(key);
  }

  forgetItem(key: string): void {
    this.database.run('DELETE FROM items WHERE job_id = ? AND key = ?', this.jobId, key);
  }

  forgetSettled(): void {
    this.database.run(`DELETE FROM items WHERE job_id = ? AND NOT ${HAS_CHECKPOINT}`, this.jobId);
  }

  /** For a job that is done: an item that is neither done nor skipped is no longer in its source. */
  forgetUnsettled(): void {
    this.database.run("DELETE FROM items WHERE job_id = ? AND state IN ('active', 'failed')", this.jobId);
  }

  /** For a job that now sends to another place. */
  forgetDeliveries(): void {
    this.database.run('DELETE FROM items WHERE job_id = ?', this.jobId);
    this.database.run("DELETE FROM checkpoints WHERE job_id = ? AND scope GLOB 'item *'", this.jobId);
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
    const items = rows
      .map((row) => recordOf(row, this.database.seal))
      .map(({ name, state, bytes, output, error }) => ({ name, state, bytes, output, error }));
    return { items, total };
  }

  /** In the order in which they were begun, a page at a time, since there may be a hundred thousand. */
  *outputs(): Iterable<string> {
    for (let after = 0; ; ) {
      const sql =
        "SELECT rowid AS row, output FROM items WHERE rowid > ? AND +job_id = ? AND state = 'done' AND output IS NOT NULL ORDER BY rowid LIMIT ?";
      const rows = this.database.all<{ row: number; output: string }>(sql, after, this.jobId, OUTPUT_PAGE);
      yield* rows.flatMap(({ output }) => this.database.seal.open(output) ?? []);
      if (rows.length < OUTPUT_PAGE) return;
      after = rows.at(-1)?.row ?? after;
    }
  }

  #rekey(from: string, to: string): void {
    this.forgetItem(to);
    this.database.run('UPDATE items SET key = ? WHERE job_id = ? AND key = ?', to, this.jobId, from);
    this.database.run(
      'UPDATE checkpoints SET scope = ? WHERE job_id = ? AND scope = ?',
      ...[checkpointScope(to), this.jobId, checkpointScope(from)],
    );
  }
}
