import type { Database } from './database';

/** Salted hashes of what a job's fingerprint leaves out. */
export interface HiddenValues {
  sources: string;
  /** Of the destination: what says where things go, and what only signs in. */
  target: string;
  login: string;
}

/** Finds the jobs that do the same work as another, or may. A job of format 1 has no hashes, and matches any. */
export class Likeness {
  constructor(private readonly database: Database) {}

  /**
   * The job that does the same work and can be taken up again: `edited` even with other hidden values, since the user
   * says that it is the same, or else the latest.
   */
  twin(
    fingerprint: string,
    { sources, target, login }: HiddenValues,
    evenIfDone: boolean,
    edited?: string,
  ): string | undefined {
    return this.database.get<{ id: string }>(
      `SELECT id FROM jobs WHERE fingerprint = ?1 AND state != 'cancelled' AND (?2 OR state != 'done')
         AND (id IS ?3 OR hidden_target IS NULL OR (hidden_sources, hidden_target, hidden_login) = (?4, ?5, ?6))
       ORDER BY id IS ?3 DESC, hidden_target IS NULL, position DESC LIMIT 1`,
      ...[fingerprint, Number(evenIfDone), edited, sources, target, login],
    )?.id;
  }

  /** Unfinished jobs that differ only in their sources' hidden values or in how they sign in. The latest is first. */
  kin(fingerprint: string, { target }: HiddenValues, most: number): string[] {
    const rows = this.database.all<{ id: string }>(
      `SELECT id FROM jobs WHERE fingerprint = ? AND hidden_target = ? AND state IN ('paused', 'failed')
       ORDER BY position DESC LIMIT ?`,
      ...[fingerprint, target, most],
    );
    return rows.map(({ id }) => id);
  }

  targetOf(id: string): string | undefined {
    return (
      this.database.get<{ target: string | null }>('SELECT hidden_target AS target FROM jobs WHERE id = ?', id)
        ?.target ?? undefined
    );
  }

  save(id: string, { sources, target, login }: HiddenValues): void {
    this.database.run(
      `UPDATE jobs SET hidden_sources = ?1, hidden_target = ?2, hidden_login = ?3
       WHERE id = ?4 AND (hidden_sources, hidden_target, hidden_login) IS NOT (?1, ?2, ?3)`,
      ...[sources, target, login, id],
    );
  }

  /** Format 1 hid fewer parts of an address, so its fingerprints are made again, once. */
  refreshOldFingerprints(fingerprintOf: (id: string) => string): void {
    const old = this.database.all<{ id: string }>(
      `SELECT id FROM jobs WHERE hidden_sources IS NULL AND fingerprint IS NOT NULL
         AND state != 'cancelled' AND (state != 'done' OR finishable)`,
    );
    for (const { id } of old)
      this.database.run("UPDATE jobs SET fingerprint = ?, hidden_sources = '' WHERE id = ?", fingerprintOf(id), id);
  }
}
