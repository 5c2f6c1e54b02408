import { type Problem, SluiceError, toProblem } from '../../../../shared/errors';
import { type Plan, planJob } from '../../../../shared/job/plan';
import { atRest, isFinished } from '../../../../shared/job/status';
import { formatSize } from '../../../../shared/units';
import { Account } from '../../common/stream/budget';
import { Notifier } from '../../common/stream/waiting';
import type { Connections } from '../connections';
import { type Database, ifWritable } from '../store/database';
import type { JobRequest, Rest, StoredJob } from '../store/jobs';
import { JobLedger } from '../store/ledger';
import { ActiveJob, type ActiveJobServices, type StopReason } from './active-job';
import type { PreparedJob } from './catalog';
import { isAlive, newOwner, type Role, roleOf } from './lease';

export interface QueueServices extends ActiveJobServices {
  database: Database;
  connections: Connections;
  concurrency(): number;
  onChange(): void;
  onRest(id: string): void;
}

/** Decides which jobs run, and is the only one to change a job's state. A job's lease keeps other processes off it. */
export class Queue {
  readonly owner: string;
  readonly active = new Map<string, ActiveJob>();
  /** Fires when a job has come to rest, and at every look at what other processes did. */
  readonly changed = new Notifier();
  readonly #busy = new Map<string, Promise<void>>();
  /** Queued jobs whose next run the user has asked for. */
  readonly #asked = new Set<string>();
  #closing = false;
  #nextStart: number | undefined;

  constructor(
    private readonly role: Role,
    private readonly services: QueueServices,
  ) {
    this.owner = newOwner(role);
  }

  /** Something is running, or waiting for its time. */
  get hasWork(): boolean {
    return this.#busy.size > 0 || this.#nextStart !== undefined;
  }

  /** Queues a new job, or with `orResume` an unfinished one that does the same work. `edited`: the job that it was made from. */
  async add(job: PreparedJob, orResume: boolean, edited?: string): Promise<{ id: string; resumed: boolean }> {
    const { database, jobs, catalog } = this.services;
    this.#requireBudget(job.plan);
    this.reclaim();
    const { id, resumed, secretsSaved } = database.transaction(() => {
      const twinId = orResume ? catalog.twinOf(job, edited) : undefined;
      const twin = twinId === undefined ? undefined : jobs.get(twinId);
      if (twin?.owner) throw busy(twin);
      const id = twin?.id ?? catalog.create(job, orResume);
      const secretsSaved = catalog.describe(id, job);
      jobs.setState(id, 'queued', { owner: this.owner });
      return { id, resumed: twin !== undefined, secretsSaved };
    });
    this.#asked.add(id);
    this.advance();
    await secretsSaved;
    return { id, resumed };
  }

  resume(id: string, asked = true): void {
    const { database, jobs } = this.services;
    this.reclaim();
    database.transaction(() => {
      const job = jobs.get(id);
      if (job.state === 'done' || job.owner === this.owner) return;
      if (job.owner) throw busy(job);
      if (planJob(jobs.spec(id)).terminalOnly) {
        throw new SluiceError(
          'unsupported-combination',
          'This job used a pipe, or standard input or output, so it cannot be resumed. Run its command again.',
        );
      }
      jobs.setState(id, 'queued', { owner: this.owner });
      if (asked) this.#asked.add(id);
    });
    this.advance();
  }

  async pause(id: string): Promise<void> {
    await this.#stop(id, 'pause', ({ state }) => {
      if (state === 'queued') this.services.jobs.setState(id, 'paused');
    });
  }

  async cancel(id: string): Promise<void> {
    const { jobs } = this.services;
    // A cancelled job with an error still has something to clear.
    const needsClearing = ({ state, error }: StoredJob) => !isFinished(state) || error !== undefined;
    const clear = () => this.#track(id, async () => ({ state: 'cancelled' }));
    await this.#stop(id, 'cancel', (job) => {
      if (!needsClearing(job)) return;
      jobs.setState(id, 'cancelled', { owner: this.owner });
      clear();
    }).catch((error: unknown) => {
      // Cancelling is a way to make room, so a full disk must not prevent it.
      if (toProblem(error).code !== 'disk-full' || jobs.get(id).owner) throw error;
      if (!this.#busy.has(id) && needsClearing(jobs.get(id))) clear();
      return this.rested(id);
    });
  }

  finish(id: string): void {
    const job = this.services.jobs.get(id);
    if (job.owner === this.owner) this.active.get(id)?.finish();
    else if (job.owner) this.services.jobs.setRequest(id, 'finish');
  }

  /** Bytes a second, at once; 0 lifts the limit. */
  limit(id: string, rate: number): void {
    this.services.jobs.setLimit(id, rate || undefined);
    const job = this.active.get(id);
    if (job) job.limiter.rate = rate;
    this.services.onChange();
  }

  /** Resolves when no process holds the job any more. */
  async rested(id: string): Promise<void> {
    while (this.#busy.has(id) || this.services.jobs.find(id)?.owner) await this.changed.wait();
  }

  /** Starts queued jobs, in order, while there is room. */
  advance(): void {
    const { jobs, dispatcher, concurrency } = this.services;
    dispatcher.budget.wanted = 0;
    this.#nextStart = jobs.nextStart();
    while (!this.#closing && !jobs.hasUnsavedRests) {
      // Jobs that wait for an end, such as a follow, take no place: they would block the queue for good.
      const full = [...this.active.values()].filter(({ plan }) => !plan.finishable).length >= concurrency();
      if (!this.#startNext(full)) break;
    }
    this.services.onChange();
  }

  /** Acts on what other processes asked, and on their deaths. */
  look(foreignWrites: boolean): void {
    const { jobs, dispatcher } = this.services;
    const reclaimed = this.reclaim();
    if (foreignWrites) {
      for (const { id, request } of jobs.requestedOf(this.owner)) {
        jobs.setRequest(id, undefined);
        if (request) void this[request](id);
      }
      for (const [id, job] of this.active) job.limiter.rate = jobs.find(id)?.limitRate ?? 0;
    }
    // Memory that running jobs give back raises no event.
    const due = this.#nextStart !== undefined && Date.now() >= this.#nextStart;
    if (reclaimed || foreignWrites || due || dispatcher.budget.wanted > 0) this.advance();
    this.changed.notify();
  }

  /** Frees the leases that nobody uses: of processes that are gone, and of jobs that stopped on a full disk. True if there were any. */
  reclaim(): boolean {
    const { jobs } = this.services;
    const { hasUnsavedRests } = jobs;
    jobs.saveRests();
    const dead = jobs.owners().filter((owner) => owner !== this.owner && !isAlive(owner));
    for (const owner of dead) this.#release(owner);
    return hasUnsavedRests || dead.length > 0;
  }

  async close(): Promise<void> {
    this.#closing = true;
    for (const job of this.active.values()) job.stop(job.stopReason ?? (this.role === 'app' ? 'requeue' : 'pause'));
    await Promise.all(this.#busy.values());
    ifWritable(() => {
      this.services.jobs.saveRests();
      this.#release(this.owner);
    });
  }

  #release(owner: string): void {
    const { database, jobs } = this.services;
    database.transaction(() => {
      for (const { id, state, progress } of jobs.ownedBy(owner)) {
        jobs.saveProgress(id, atRest(progress));
        jobs.setState(id, state !== 'cancelled' && roleOf(owner) === 'app' ? 'queued' : 'paused');
      }
    });
  }

  #requireBudget({ memory }: Plan): void {
    const { limit } = this.services.dispatcher.budget;
    if (memory <= limit) return;
    throw new SluiceError(
      'budget-too-small',
      `This job needs ${formatSize(memory)} of buffers, but the memory budget is ${formatSize(limit)}.`,
      { advice: [{ code: 'raise-memory' }] },
    );
  }

  /** False if there is no next job, or it must wait for memory. */
  #startNext(onlyFinishable: boolean): boolean {
    const { jobs, dispatcher, database } = this.services;
    const account = new Account(dispatcher.budget);
    let next: StoredJob | undefined;
    try {
      const plan = database.transaction(() => {
        next = jobs.nextQueued(this.owner, this.role === 'app', onlyFinishable);
        return next && this.#admit(next.id, account);
      });
      if (!next || !plan) return false;
      const job = new ActiveJob(next.id, plan, account, this.services);
      job.limiter.rate = next.limitRate ?? 0;
      this.active.set(next.id, job);
      this.#track(next.id, () => job.run(this.#asked.delete(job.id)));
    } catch (error) {
      account.close();
      if (!next) return false;
      this.#rest(next.id, { state: 'failed', error: toProblem(error) });
    }
    return true;
  }

  /** Reserves the job's memory and takes its lease, or returns nothing if it must wait. */
  #admit(id: string, account: Account): Plan | undefined {
    const { jobs, dispatcher } = this.services;
    const plan = planJob(jobs.spec(id));
    this.#requireBudget(plan);
    if (!account.tryTake(plan.memory, false)) {
      dispatcher.budget.wanted = plan.memory;
      return undefined;
    }
    jobs.setState(id, 'running', { owner: this.owner });
    return plan;
  }

  /** Sees a job that this process holds through to its state at rest, and lets go of it. */
  #track(id: string, work: () => Promise<Rest>): void {
    const settle = async (): Promise<Rest> => {
      const { state, error } = await work();
      if (!isFinished(state)) return { state, error };
      const left = await this.#clearLeftovers(id);
      ifWritable(() => this.#closeLedger(id, state === 'done'));
      return { state, error: state === 'cancelled' ? left : error };
    };
    const tracked = settle()
      .catch((error: unknown): Rest => ({ state: 'failed', error: toProblem(error) }))
      .then((rest) => {
        this.active.delete(id);
        this.#busy.delete(id);
        this.#rest(id, rest);
        this.advance();
      });
    this.#busy.set(id, tracked);
  }

  #closeLedger(id: string, done: boolean): void {
    const { database, jobs, catalog } = this.services;
    const ledger = new JobLedger(database, id);
    if (done) for (const replaced of ledger.replacedKin()) catalog.remove(replaced);
    // An inbox is done in spite of the uploads that failed, and goes on showing them.
    if (done && !jobs.get(id).serves) ledger.forgetUnsettled();
    ledger.clearStepState();
  }

  #rest(id: string, rest: Rest): void {
    this.services.jobs.rest(id, rest);
    this.services.onRest(id);
    this.changed.notify();
  }

  async #clearLeftovers(jobId: string): Promise<Problem | undefined> {
    const { jobs, database, catalog, connections, dispatcher } = this.services;
    await dispatcher.clearScratch(jobId);
    if (new JobLedger(database, jobId).checkpointedItems().length === 0) return undefined;
    try {
      // Only the destination's secrets are needed, and the source's may be gone.
      const { destination } = await catalog.reveal(jobId, { ...jobs.spec(jobId), sources: [] });
      await dispatcher.query('discard', destination, { jobId, connections: await connections.openFor([destination]) });
      return undefined;
    } catch (error) {
      const problem = toProblem(error);
      return {
        ...problem,
        message: `What was already sent could not be cleared; cancel again later. ${problem.message}`,
      };
    }
  }

  async #stop(id: string, reason: JobRequest & StopReason, whenNotRunning: (job: StoredJob) => void): Promise<void> {
    const { database, jobs } = this.services;
    this.#asked.delete(id);
    if (this.#busy.has(id)) this.active.get(id)?.stop(reason);
    else {
      this.reclaim();
      database.transaction(() => {
        const job = jobs.get(id);
        if (job.owner && job.state !== 'queued') jobs.setRequest(id, reason);
        else whenNotRunning(job);
      });
      this.advance();
    }
    await this.rested(id);
  }
}

function busy({ id }: StoredJob): SluiceError {
  return new SluiceError('job-busy', `This job (${id}) is already running in another Sluice.`, {
    advice: [{ code: 'cancel-job', job: id, lead: 'Wait for it, or' }],
  });
}
