import { toProblem } from '../../../../shared/errors';
import type { Plan } from '../../../../shared/job/plan';
import { pathValuesOf, splitSecrets } from '../../../../shared/job/secrets';
import { atRest, type LogLine, type Progress, type StepDetails } from '../../../../shared/job/status';
import type { Account } from '../../common/stream/budget';
import { RateLimiter } from '../../common/stream/rate-limiter';
import type { RunResult, TaskNews } from '../../worker/protocol';
import { ifWritable } from '../store/database';
import type { JobStore, Rest } from '../store/jobs';
import type { Catalog } from './catalog';
import type { Dispatcher } from './dispatcher';
import type { TaskHandle } from './pool';

const SAVE_EVERY_MS = 1000;
const MOST_RESTARTS_AFTER_CRASH = 2;

/** `requeue`: the app is closing, and the job goes on at its next start. */
export type StopReason = 'pause' | 'cancel' | 'requeue';

export interface ActiveJobServices {
  jobs: JobStore;
  catalog: Catalog;
  dispatcher: Dispatcher;
  onProgress(id: string): void;
  onLog(id: string, line: LogLine): void;
}

/** A job from the moment it leaves the queue until its worker has let go of everything. */
export class ActiveJob {
  readonly limiter = new RateLimiter();
  readonly details: StepDetails = {};
  progress: Progress | undefined;
  stopReason: StopReason | undefined;
  #handle: TaskHandle<RunResult> | undefined;
  #finishing = false;
  #unsavedDetails: StepDetails = {};
  #savedAt = 0;

  constructor(
    readonly id: string,
    readonly plan: Plan,
    /** Already holds the job's reservation. */
    private readonly account: Account,
    private readonly services: ActiveJobServices,
  ) {}

  stop(reason: StopReason): void {
    if (this.stopReason !== 'cancel') this.stopReason = reason;
    this.#handle?.stop();
  }

  finish(): void {
    this.#finishing = true;
    this.#handle?.finish();
  }

  /** Never rejects. */
  async run(asked: boolean): Promise<Rest> {
    const { problem, keptProgress } = await this.#runThroughCrashes(asked);
    this.account.close();
    await this.services.dispatcher.clearScratch(this.id);
    if (this.progress) this.progress = { ...atRest(this.progress), ...(!problem && { fraction: 1 }) };
    this.#save();
    if (!problem) return { state: 'done' };
    if (this.stopReason)
      return { state: ({ pause: 'paused', cancel: 'cancelled', requeue: 'queued' } as const)[this.stopReason] };
    const diskTrouble = problem.code === 'disk-full' || problem.code === 'disk-unavailable';
    return { state: diskTrouble && keptProgress ? 'paused' : 'failed', error: problem };
  }

  async #runThroughCrashes(asked: boolean): Promise<RunResult> {
    const { plan, account } = this;
    for (let crashes = 0; ; crashes++) {
      try {
        return await this.#runOnce(asked && crashes === 0);
      } catch (error) {
        const problem = toProblem(error);
        const repeatable = plan.flow.replayable && plan.destination.atomic;
        if (problem.code !== 'worker-crashed' || !repeatable || this.stopReason || crashes >= MOST_RESTARTS_AFTER_CRASH)
          return { problem, keptProgress: false };
        this.#receive({
          type: 'log',
          line: { at: Date.now(), level: 'warning', message: `${problem.message} Going on in a new one.` },
        });
        account.close();
        account.add(plan.memory);
      }
    }
  }

  async #runOnce(asked: boolean): Promise<RunResult> {
    const { id: jobId, plan, account, limiter, services } = this;
    const { spec, origins } = await services.catalog.open(jobId, plan);
    const split = splitSecrets(spec);
    this.#handle = await services.dispatcher.run({
      jobId,
      spec,
      origins,
      asked,
      secrets: Object.values(split.secrets),
      pathValues: Object.values(pathValuesOf(split.spec, split.secrets)),
      plan,
      account,
      limiter,
      onNews: (news) => this.#receive(news),
    });
    if (this.stopReason) this.#handle.stop();
    if (this.#finishing) this.#handle.finish();
    return this.#handle.result;
  }

  #receive(news: TaskNews): void {
    if (news.type === 'log') {
      ifWritable(() => this.services.jobs.log.append(this.id, news.line));
      this.services.onLog(this.id, news.line);
      return;
    }
    this.progress = news.progress;
    Object.assign(this.details, news.details);
    // A link holds its token, and means nothing once the job has stopped.
    const { link: _, ...lasting } = news.details;
    Object.assign(this.#unsavedDetails, lasting);
    if (Date.now() - this.#savedAt >= SAVE_EVERY_MS) this.#save();
    this.services.onProgress(this.id);
  }

  #save(): void {
    this.#savedAt = Date.now();
    // These rows are only for show. If the database cannot be written, the job's next checkpoint says so.
    ifWritable(() => {
      if (this.progress) this.services.jobs.saveProgress(this.id, this.progress);
      this.services.jobs.saveDetails(this.id, this.#unsavedDetails);
      this.#unsavedDetails = {};
    });
  }
}
