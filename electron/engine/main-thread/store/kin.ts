import { checkpointScope, FROM_KIN, type ItemRecord } from '../../worker/protocol';
import type { Database } from './database';
import { HAS_CHECKPOINT, HOLDS_NAME, type ItemRow, recordOf, SELECT_ITEMS } from './item-rows';

const AT_REST = "owner IS NULL AND state IN ('paused', 'failed')";

/** Unfinished jobs that differ from this one only in hidden values, and so may be the same work under an older link. */
export class Kin {
  constructor(
    private readonly database: Database,
    private readonly jobId: string,
    readonly ids: string[],
  ) {}

  /**
   * What one of them has for the same item under the same name. A result stays its own, and is only shown. An unfinished
   * delivery moves here if `mayMove`, since only one of the two could ever get the name.
   */
  handOver(key: string, name: string, mayMove: boolean): { from: string; record: ItemRecord } | undefined {
    const { database, jobId } = this;
    for (const id of this.ids) {
      const row = database.get<ItemRow>(
        `${SELECT_ITEMS} WHERE job_id = ?1 AND key = ?2 AND name = ?3 AND (output IS NOT NULL OR ${HAS_CHECKPOINT})
           AND EXISTS (SELECT 1 FROM jobs WHERE id = ?1 AND ${AT_REST})`,
        ...[id, key, name],
      );
      if (!row) continue;
      const unfinished = mayMove && row.unfinished === 1;
      if (unfinished) {
        database.run(
          'UPDATE checkpoints SET job_id = ? WHERE job_id = ? AND scope = ?',
          jobId,
          id,
          checkpointScope(key),
        );
        database.run(
          "INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, 'true')",
          jobId,
          checkpointScope(key),
          FROM_KIN,
        );
        database.run("UPDATE items SET state = 'failed' WHERE job_id = ? AND key = ?", id, key);
      }
      const logins = database.all('SELECT DISTINCT hidden_login FROM jobs WHERE id IN (?, ?)', id, jobId);
      // What was sent under another sign-in may lie in another account.
      const result = logins.length === 1 ? recordOf(row, database.seal) : { name, state: 'active' as const, bytes: 0 };
      return { from: id, record: { ...result, origin: row.origin ?? FROM_KIN, unfinished } };
    }
    return undefined;
  }

  /** True if all that the other job had is now this one's too. */
  hasReplaced(id: string): boolean {
    const left = this.database.get(
      `SELECT 1 FROM items WHERE job_id = ? AND state != 'skipped' AND ${HOLDS_NAME} AND (${HAS_CHECKPOINT} OR NOT EXISTS (
         SELECT 1 FROM items AS own WHERE own.job_id = ? AND own.key = items.key AND own.name = items.name AND own.state = 'done'
       )) LIMIT 1`,
      id,
      this.jobId,
    );
    return !left && this.database.get(`SELECT 1 FROM jobs WHERE id = ? AND ${AT_REST}`, id) !== undefined;
  }
}
