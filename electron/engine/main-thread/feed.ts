import type { EngineEvents, Totals } from '../../../shared/api/engine';
import type { JobSummary } from '../../../shared/job/status';
import type { Queue } from './queue/queue';
import type { JobStore, StoredJob } from './store/jobs';

const BATCH_MS = 100;

/** Tells a listener which jobs changed, in batches, whichever process changed them. */
export class JobFeed {
  #listener: ((update: EngineEvents['jobs']) => void) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #revision = 0;
  #known = new Set<string>();
  #checkRemovals = false;
  readonly #moved = new Set<string>();
  /** Running jobs of any process, for the totals. */
  readonly #running = new Map<string, JobSummary>();

  constructor(
    private readonly jobs: JobStore,
    private readonly queue: Pick<Queue, 'owner' | 'active'>,
  ) {}

  summary({ owner, request: _request, revision: _revision, ...job }: StoredJob): JobSummary {
    return {
      ...job,
      progress: this.queue.active.get(job.id)?.progress ?? job.progress,
      elsewhere: owner !== undefined && owner !== this.queue.owner,
    };
  }

  get totals(): Totals {
    const totals = { down: 0, up: 0, held: 0 };
    for (const { progress } of this.#running.values()) {
      totals.down += progress.down;
      totals.up += progress.up;
      totals.held += progress.held;
    }
    return totals;
  }

  listen(listener: (update: EngineEvents['jobs']) => void): void {
    if (!this.#listener) for (const job of this.jobs.all()) this.#note(job);
    this.#listener = listener;
  }

  /** `id`: its live progress moved, which the database does not show yet. */
  touch(id?: string, removals = false): void {
    if (!this.#listener) return;
    if (id) this.#moved.add(id);
    this.#checkRemovals ||= removals;
    this.#timer ??= setTimeout(() => this.#flush(), BATCH_MS);
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#listener = undefined;
  }

  #note(job: StoredJob): JobSummary {
    const summary = this.summary(job);
    this.#revision = Math.max(this.#revision, job.revision);
    this.#known.add(job.id);
    this.#moved.delete(job.id);
    if (job.state === 'running') this.#running.set(job.id, summary);
    else this.#running.delete(job.id);
    return summary;
  }

  #flush(): void {
    this.#timer = undefined;
    const changed = this.jobs.changedSince(this.#revision).map((job) => this.#note(job));
    for (const id of this.#moved) {
      const job = this.jobs.find(id);
      if (job) changed.push(this.#note(job));
    }
    this.#moved.clear();
    const removed = this.#checkRemovals ? this.#findRemoved() : [];
    if (changed.length + removed.length > 0) this.#listener?.({ changed, removed, totals: this.totals });
  }

  #findRemoved(): string[] {
    this.#checkRemovals = false;
    const present = new Set(this.jobs.ids());
    const removed = [...this.#known].filter((id) => !present.has(id));
    for (const id of removed) {
      this.#known.delete(id);
      this.#running.delete(id);
    }
    return removed;
  }
}
