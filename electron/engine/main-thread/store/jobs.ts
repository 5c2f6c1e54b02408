import { type Problem, SluiceError } from '../../../../shared/errors';
import type { Plan } from '../../../../shared/job/plan';
import type { JobSpec } from '../../../../shared/job/spec';
import type { JobState, JobSummary, Progress, StepDetails } from '../../../../shared/job/status';
import { type Database, fromJson, toJson } from './database';
import { ADVICE_DOCUMENT, JobLog } from './job-log';

const SPEC = 'spec';

/** What one process asks of the process that runs a job. */
export type JobRequest = 'pause' | 'cancel' | 'finish';

export interface StoredJob extends Omit<JobSummary, 'elsewhere'> {
  /** The process that holds the job's lease. */
  owner?: string;
  request?: JobRequest;
  revision: number;
}

/** How a job stopped. */
export interface Rest {
  state: JobState;
  error?: Problem;
}

interface JobRow {
  id: string;
  title: string;
  source: string;
  destination: string;
  finishable: number;
  serves: number;
  limit_rate: number | null;
  start_at: number | null;
  state: JobState;
  position: number;
  created_at: number;
  ended_at: number | null;
  progress: string;
  error: string | null;
  owner: string | null;
  request: JobRequest | null;
  revision: number;
}

function fromRow(row: JobRow): StoredJob {
  return {
    id: row.id,
    title: row.title,
    from: row.source,
    to: row.destination,
    state: row.state,
    position: row.position,
    createdAt: row.created_at,
    endedAt: row.ended_at ?? undefined,
    limitRate: row.limit_rate ?? undefined,
    startAt: row.start_at ?? undefined,
    serves: row.serves === 1,
    finishable: row.finishable === 1,
    progress: JSON.parse(row.progress) as Progress,
    error: fromJson<Problem>(row.error),
    owner: row.owner ?? undefined,
    request: row.request ?? undefined,
    revision: row.revision,
  };
}

function blankProgress({ steps }: Plan): Progress {
  const blankSteps = steps.map(({ label }) => ({ label, bytes: 0, rate: 0, fill: 0, held: 0 }));
  return { bytes: 0, rate: 0, down: 0, up: 0, held: 0, items: { done: 0, skipped: 0, failed: 0 }, steps: blankSteps };
}

/** The queue and its history. Every change raises a revision, by which other processes find it. */
export class JobStore {
  readonly log: JobLog;
  readonly #unsaved = new Map<string, Rest>();

  constructor(private readonly database: Database) {
    this.log = new JobLog(database);
  }

  find(id: string): StoredJob | undefined {
    return this.#select('WHERE id = ?', id)[0];
  }

  get(id: string): StoredJob {
    const job = this.find(id);
    if (!job)
      throw new SluiceError('unknown-job', `There is no job with the id "${id}".`, { advice: [{ code: 'list-jobs' }] });
    return job;
  }

  all(): StoredJob[] {
    return this.#select('ORDER BY position');
  }

  ids(): string[] {
    return this.database.all<{ id: string }>('SELECT id FROM jobs').map(({ id }) => id);
  }

  changedSince(revision: number): StoredJob[] {
    return this.#select('WHERE revision > ? ORDER BY revision', revision);
  }

  ownedBy(owner: string): StoredJob[] {
    return this.#select('WHERE owner = ?', owner);
  }

  /** The owner's jobs that another process has asked something of. */
  requestedOf(owner: string): StoredJob[] {
    return this.#select('WHERE owner = ? AND request IS NOT NULL', owner);
  }

  owners(): string[] {
    return this.database
      .all<{ owner: string }>('SELECT DISTINCT owner FROM jobs WHERE owner IS NOT NULL')
      .map(({ owner }) => owner);
  }

  nextQueued(owner: string, orUnowned: boolean, onlyFinishable: boolean): StoredJob | undefined {
    const clause =
      "WHERE state = 'queued' AND (owner = ? OR (? AND owner IS NULL)) AND finishable >= ? AND coalesce(start_at, 0) <= ? ORDER BY position LIMIT 1";
    return this.#select(clause, owner, Number(orUnowned), Number(onlyFinishable), Date.now())[0];
  }

  /** When the next job that waits for its time is due. */
  nextStart(): number | undefined {
    return (
      this.database.get<{ due: number | null }>(
        "SELECT min(start_at) AS due FROM jobs WHERE state = 'queued' AND start_at > ?",
        Date.now(),
      )?.due ?? undefined
    );
  }

  /** Jobs at rest that still have something at their destination. */
  withLeftovers(): StoredJob[] {
    return this.#select(
      "WHERE owner IS NULL AND EXISTS (SELECT 1 FROM checkpoints WHERE job_id = id AND scope GLOB 'item *')",
    );
  }

  /** The job then needs `describe` and `setState`, in the same transaction. */
  create(id: string, plan: Plan): void {
    this.database.run(
      `INSERT INTO jobs (id, title, source, destination, finishable, state, position, created_at, progress, revision)
       VALUES (?, '', '', '', 0, 'paused', (SELECT coalesce(max(position), 0) + 1 FROM jobs), ?, ?, 0)`,
      id,
      Date.now(),
      toJson(blankProgress(plan)),
    );
  }

  /** `spec` must be free of secrets. */
  describe(id: string, spec: JobSpec, plan: Plan, fingerprint: string | undefined): void {
    this.#update(id, {
      fingerprint,
      title: plan.title,
      source: plan.from,
      destination: plan.to,
      finishable: Number(plan.finishable),
      serves: Number(plan.serves),
      limit_rate: spec.options.limitRate,
      start_at: spec.options.startAt,
    });
    this.#saveDocument(id, SPEC, spec);
  }

  spec(id: string): JobSpec {
    this.get(id);
    return fromJson(
      this.database.get<{ value: string }>('SELECT value FROM documents WHERE job_id = ? AND kind = ?', id, SPEC)
        ?.value,
    ) as JobSpec;
  }

  setState(id: string, state: JobState, { owner, error }: { owner?: string; error?: Problem } = {}): void {
    const ended = state === 'done' || state === 'failed' || state === 'cancelled';
    this.#update(id, {
      state,
      owner,
      error: toJson(error),
      request: undefined,
      ended_at: ended ? Date.now() : undefined,
    });
  }

  /** A job must be able to stop on a full disk. If the database cannot take this, it is kept here for `saveRests`. */
  rest(id: string, { state, error }: Rest): void {
    try {
      this.#saveRest(id, { state, error });
    } catch {
      this.#unsaved.set(id, { state, error });
    }
  }

  get hasUnsavedRests(): boolean {
    return this.#unsaved.size > 0;
  }

  saveRests(): void {
    for (const [id, rest] of this.#unsaved) this.#saveRest(id, rest);
  }

  setRequest(id: string, request: JobRequest | undefined): void {
    this.#update(id, { request });
  }

  setLimit(id: string, limitRate: number | undefined): void {
    const spec = this.spec(id);
    this.#saveDocument(id, SPEC, { ...spec, options: { ...spec.options, limitRate } });
    this.#update(id, { limit_rate: limitRate });
  }

  saveProgress(id: string, progress: Progress): void {
    this.#update(id, { progress: toJson(progress) });
  }

  move(ids: string[], before: string | undefined): void {
    this.database.transaction(() => {
      const end = before === undefined ? undefined : this.get(before).position;
      const from =
        end ?? (this.database.get<{ last: number }>('SELECT max(position) AS last FROM jobs')?.last ?? 0) + 1;
      const { previous } =
        this.database.get<{ previous: number | null }>(
          'SELECT max(position) AS previous FROM jobs WHERE position < ?',
          from,
        ) ?? {};
      const start = previous ?? from - 1;
      const step = (from - start) / (ids.length + 1);
      // Halving one gap again and again would run out of digits, so then the later jobs make room.
      if (step < 1e-6) {
        this.database.run(
          'UPDATE jobs SET position = position + 1, revision = ? WHERE position >= ?',
          this.#nextRevision(),
          from,
        );
        return this.move(ids, before);
      }
      for (const [index, id] of ids.entries()) this.#update(id, { position: start + step * (index + 1) });
    });
  }

  saveDetails(id: string, details: StepDetails): void {
    for (const [kind, value] of Object.entries(details)) this.#saveDocument(id, kind, value);
  }

  details(id: string): StepDetails {
    const rows = this.database.all<{ kind: string; value: string }>(
      'SELECT kind, value FROM documents WHERE job_id = ? AND kind != ? AND kind NOT GLOB ?',
      ...[id, SPEC, `${ADVICE_DOCUMENT}*`],
    );
    return Object.fromEntries(rows.map(({ kind, value }) => [kind, fromJson(this.database.seal.open(value))]));
  }

  remove(id: string): void {
    this.database.run('DELETE FROM jobs WHERE id = ?', id);
  }

  #saveRest(id: string, { state, error }: Rest): void {
    this.setState(id, state, { error });
    this.#unsaved.delete(id);
  }

  #select(clause: string, ...values: (string | number)[]): StoredJob[] {
    return this.database.all<JobRow>(`SELECT * FROM jobs ${clause}`, ...values).map((row) => {
      const rest = this.#unsaved.get(row.id);
      return rest ? { ...fromRow(row), ...rest, owner: undefined } : fromRow(row);
    });
  }

  #nextRevision(): number | undefined {
    return this.database.get<{ value: number }>(
      "UPDATE counters SET value = value + 1 WHERE name = 'revision' RETURNING value",
    )?.value;
  }

  #update(id: string, columns: Record<string, string | number | undefined>): void {
    const assignments = Object.keys(columns).map((column) => `${column} = ?, `);
    this.database.transaction(() =>
      this.database.run(
        `UPDATE jobs SET ${assignments.join('')}revision = ? WHERE id = ?`,
        ...Object.values(columns),
        this.#nextRevision(),
        id,
      ),
    );
  }

  #saveDocument(id: string, kind: string, value: unknown): void {
    // A server's reply may hold a link with a token, which is the user's only way to their upload.
    const text = kind === 'reply' ? this.database.seal.close(JSON.stringify(value)) : toJson(value);
    this.database.run('INSERT OR REPLACE INTO documents VALUES (?, ?, ?)', id, kind, text);
  }
}
