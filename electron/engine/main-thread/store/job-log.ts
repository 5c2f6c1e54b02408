import type { Advice } from '../../../../shared/advice';
import type { LogLine } from '../../../../shared/job/status';
import { type Database, fromJson, toJson } from './database';

const LINES_KEPT = 500;

/** The log's rows have no room for advice, so a line's is a document of its job: this, and then the line's row id. */
export const ADVICE_DOCUMENT = 'advice ';

export class JobLog {
  constructor(private readonly database: Database) {}

  append(id: string, { at, level, message, advice }: LogLine): void {
    const { database } = this;
    database.transaction(() => {
      database.run('INSERT INTO log VALUES (?, ?, ?, ?)', id, at, level, message);
      if (advice)
        database.run(
          'INSERT OR REPLACE INTO documents VALUES (?, ? || last_insert_rowid(), ?)',
          ...[id, ADVICE_DOCUMENT, toJson(advice)],
        );
      const dropped = database.all<{ row: number }>(
        'SELECT rowid AS row FROM log WHERE job_id = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?',
        ...[id, LINES_KEPT],
      );
      for (const { row } of dropped) {
        database.run('DELETE FROM log WHERE rowid = ?', row);
        database.run('DELETE FROM documents WHERE job_id = ? AND kind = ?', id, ADVICE_DOCUMENT + row);
      }
    });
  }

  lines(id: string): LogLine[] {
    const rows = this.database.all<Omit<LogLine, 'advice'> & { advice: string | null }>(
      `SELECT at, level, message, value AS advice FROM log
       LEFT JOIN documents ON documents.job_id = log.job_id AND kind = ? || log.rowid
       WHERE log.job_id = ? ORDER BY log.rowid`,
      ...[ADVICE_DOCUMENT, id],
    );
    return rows.map(({ advice, ...line }) => (advice ? { ...line, advice: fromJson(advice) as Advice[] } : line));
  }
}
