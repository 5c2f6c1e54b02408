import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Plan } from '../../../../shared/job/plan';
import { secretForms } from '../../../../shared/job/secrets';
import type { JobSpec } from '../../../../shared/job/spec';
import { Account, Budget } from '../../common/stream/budget';
import { RateLimiter } from '../../common/stream/rate-limiter';
import type { Access, RunOrder, RunResult, TaskNews } from '../../worker/protocol';
import type { Queries } from '../../worker/queries';
import type { Connections } from '../connections';
import type { Database } from '../store/database';
import { JobLedger } from '../store/ledger';
import type { TaskHandle, WorkerPool } from './pool';

export interface Launch {
  jobId: string;
  /** With its secrets. */
  spec: JobSpec;
  origins: RunOrder['origins'];
  asked: boolean;
  secrets: string[];
  pathValues: string[];
  plan: Plan;
  account: Account;
  limiter: RateLimiter;
  onNews(news: TaskNews): void;
}

export interface QueryOrigin {
  jobId?: string;
  connections: Access['connections'];
  secrets?: string[];
  pathValues?: string[];
}

/** Hands work to the pool, together with all that a worker needs for it. */
export class Dispatcher {
  readonly budget = new Budget();
  readonly overallLimit = new RateLimiter();

  constructor(
    private readonly pool: WorkerPool,
    private readonly database: Database,
    private readonly connections: Connections,
    private readonly home: string,
  ) {}

  async run(launch: Launch): Promise<TaskHandle<RunResult>> {
    const { jobId, spec, origins, asked, secrets, pathValues, plan, account, limiter, onNews } = launch;
    const connections = await this.connections.openFor([...spec.sources, spec.destination]);
    const access = {
      ...this.#access({ jobId, connections, secrets, pathValues }, account),
      limiters: [limiter.counters, this.overallLimit.counters],
    };
    const ledger = new JobLedger(this.database, jobId);
    const hasKin = ledger.kin.ids.length > 0;
    await this.pool.informed;
    return this.pool.start({ kind: 'run', jobId, spec, origins, asked, hasKin, plan, access }, ledger, onNews);
  }

  async query<Name extends keyof Queries>(
    name: Name,
    input: Parameters<Queries[Name]>[0],
    origin: QueryOrigin,
  ): Promise<Awaited<ReturnType<Queries[Name]>>> {
    const { jobId = '' } = origin;
    await this.pool.informed;
    const account = new Account(this.budget);
    const task = { kind: 'query', jobId, name, input, access: this.#access(origin, account) } as const;
    return await this.pool
      .start<Awaited<ReturnType<Queries[Name]>>>(task, new JobLedger(this.database, jobId))
      .result.finally(() => account.close());
  }

  /** A killed process cannot remove its scratch files, so the next to handle the job does. */
  async clearScratch(jobId: string): Promise<void> {
    await rm(this.#scratchFolder(jobId), { recursive: true, force: true }).catch(() => {});
  }

  #scratchFolder(jobId: string | undefined): string {
    return join(this.home, 'scratch', jobId ?? 'queries');
  }

  #access({ jobId, connections, secrets = [], pathValues = [] }: QueryOrigin, account: Account): Access {
    const ofConnections = Object.values(connections).flatMap((answer) =>
      'value' in answer ? Object.values(answer.value.secrets) : [],
    );
    return {
      connections,
      secrets: secretForms([...secrets, ...ofConnections].filter((secret) => secret !== undefined)),
      pathValues: new Set(pathValues),
      home: this.home,
      scratchFolder: this.#scratchFolder(jobId),
      budget: this.budget.counters,
      account: account.taken,
      limiters: [],
    };
  }
}
