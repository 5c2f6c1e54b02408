import { setMaxListeners } from 'node:events';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Message } from '../../../shared/advice';
import { type Problem, SluiceError, toProblem } from '../../../shared/errors';
import { displayUrlsIn } from '../../../shared/job/addressing';
import type { JobOptions } from '../../../shared/job/options';
import type { LogLine, StepDetails } from '../../../shared/job/status';
import { HIDDEN } from '../../../shared/urls';
import type { StepContext } from '../common/contracts';
import { Account, Budget, StepAllowance } from '../common/stream/budget';
import { NO_STATE } from '../common/stream/entries';
import { WaitClock } from '../common/stream/link';
import { type Direction, RateLimiter } from '../common/stream/rate-limiter';
import { ChildAbort, CLOSED } from '../common/stream/waiting';
import type { Access, RemoteLedger, TaskNews } from './protocol';
import { savedState } from './saved-state';

/** Shorter values, such as `1` in a signed link, would strike out ordinary words and numbers. */
const SHORTEST_SECRET = 6;

/** A task's line to the main thread. */
export interface TaskHost {
  jobId: string;
  asked: boolean;
  access: Access;
  signal: AbortSignal;
  finishing: AbortSignal;
  ledger: RemoteLedger;
  network: StepContext['network'];
  tell(news: TaskNews): void;
}

export type MeteredContext = StepContext & { memory: StepAllowance; computing: WaitClock };

interface StepSetup {
  /** Names the step's saved state. */
  name: string;
  /** Bytes reserved for it at this moment. */
  reserved?: () => number;
  /** The direction in which the speed limits count its bytes, if they do. */
  paced?: Direction;
  hasKin?: boolean;
  feed?: boolean;
  nextTakesLinks?: boolean;
  resultName?: string;
  withhold?: StepContext['withhold'];
  sendAside?: StepContext['sendAside'];
}

/** Owns all that the steps of one run open, and makes their contexts. Closing it releases everything. */
export class Scope {
  readonly account: Account;
  /** Time spent waiting for the speed limits. */
  readonly limited = new WaitClock();
  /** Bytes that endpoints reported moving. */
  readonly moved: Record<Direction, number> = { down: 0, up: 0 };
  readonly #abort: ChildAbort;
  readonly #limiters: RateLimiter[];
  readonly #allowances: StepAllowance[] = [];
  readonly #resources = new Map<string, { close(): Promise<void> | void }>();
  readonly #waits = new Set<{ message: string }>();
  readonly #details = new Map<keyof StepDetails, { current: () => unknown; last?: unknown }>();

  constructor(
    readonly host: TaskHost,
    private readonly options: JobOptions = {},
  ) {
    const { budget, account, limiters } = host.access;
    this.account = new Account(new Budget(budget), account);
    this.#limiters = limiters.map((counters) => new RateLimiter(counters));
    this.#abort = new ChildAbort(host.signal);
    setMaxListeners(0, this.signal, host.finishing);
  }

  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  get waitingFor(): string | undefined {
    return [...this.#waits].at(-1)?.message;
  }

  step(setup: StepSetup): MeteredContext {
    const {
      name,
      reserved = () => 0,
      paced,
      hasKin,
      feed = false,
      nextTakesLinks = false,
      withhold,
      sendAside,
    } = setup;
    const { jobId, finishing, ledger, access } = this.host;
    const memory = new StepAllowance(this.account, reserved);
    const computing = new WaitClock();
    this.#allowances.push(memory);
    return {
      jobId,
      asked: this.host.asked,
      options: this.options,
      home: access.home,
      network: this.host.network,
      signal: this.signal,
      finishing,
      memory,
      computing,
      compute(work) {
        computing.start();
        try {
          return work();
        } finally {
          computing.stop();
        }
      },
      state: savedState(ledger, name),
      kinStates: async <T>(key: string) => (hasKin ? ((await ledger.kinStates(name, key)) as T[]) : []),
      feed,
      nextTakesLinks,
      resultName: setup.resultName,
      // Outside a job nothing is committed.
      withhold: withhold ?? (() => async () => {}),
      // Each source of a list copies this with its own, which is several times quicker when the key is there.
      origin: undefined,
      pace: async (bytes) => paced && this.#pace(bytes, paced),
      log: (message, level) => this.log(message, level),
      waiting: (message) => {
        const wait = { message: this.redact(message) };
        this.#waits.add(wait);
        return () => void this.#waits.delete(wait);
      },
      detail: (kind, current) => void this.#details.set(kind, { current }),
      shared: (key, create) => this.#shared(key, create),
      connection(connectionName) {
        const answer = access.connections[connectionName];
        if (!answer)
          throw new SluiceError('unknown-connection', `There is no saved connection named "${connectionName}".`);
        if ('problem' in answer) throw SluiceError.from(answer.problem);
        return answer.value;
      },
      scratchFolder: () => this.scratchFolder(),
      sendAside: sendAside ?? (() => Promise.reject(new Error('only a stage of a running job has second outputs'))),
    };
  }

  log(said: string | Message, level: LogLine['level'] = 'info'): void {
    const { message, advice }: Message = typeof said === 'string' ? { message: said } : said;
    const line = { at: Date.now(), level, message: this.redact(message), ...(advice && { advice }) };
    this.host.tell({ type: 'log', line });
  }

  /** Messages are written without secrets. This catches one that a server or a library repeats, or puts in a link. */
  redact(text: string): string {
    return this.withoutOwnSecrets(displayUrlsIn(text));
  }

  /** For what the user needs whole, such as the address of their upload: only the secrets that they gave are struck. */
  withoutOwnSecrets(text: string, except = (_secret: string) => false): string {
    return this.host.access.secrets.reduce(
      (result, secret) =>
        secret.length < SHORTEST_SECRET || except(secret) ? result : result.replaceAll(secret, HIDDEN),
      text,
    );
  }

  problemOf(error: unknown): Problem {
    const problem = toProblem(error);
    return { ...problem, message: this.redact(problem.message) };
  }

  /** The details that changed since the last call. */
  freshDetails(): StepDetails {
    const fresh: Record<string, unknown> = {};
    for (const [kind, detail] of this.#details) {
      const value = detail.current();
      if (value !== undefined && value !== detail.last) fresh[kind] = value;
      detail.last = value;
    }
    const { reply }: StepDetails = fresh;
    if (!reply) return fresh;
    // An API's reply repeats the ids in its address, and scripts read it.
    const body = this.withoutOwnSecrets(reply.body, (secret) => this.host.access.pathValues.has(secret));
    return { ...fresh, reply: { ...reply, body } };
  }

  abort(reason: unknown): void {
    this.#abort.abort(reason);
  }

  async close(): Promise<void> {
    this.abort(CLOSED);
    await Promise.allSettled([...this.#resources.values()].map(async (resource) => resource.close()));
    for (const allowance of this.#allowances) allowance.close();
  }

  async #pace(bytes: number, direction: Direction): Promise<void> {
    for (const limiter of this.#limiters) {
      if (limiter.rate > 0) await this.limited.during(limiter.take(bytes, direction, this.signal));
    }
    this.moved[direction] += bytes;
  }

  #shared<T extends { close(): Promise<void> | void }>(key: string, create: () => T): T {
    if (!this.#resources.has(key)) this.#resources.set(key, create());
    return this.#resources.get(key) as T;
  }

  async scratchFolder(): Promise<string> {
    const parent = this.host.access.scratchFolder;
    await mkdir(parent, { recursive: true, mode: 0o700 });
    const folder = await mkdtemp(join(parent, 'step-'));
    this.#shared(folder, () => ({ close: () => rm(folder, { recursive: true, force: true }) }));
    return folder;
  }
}

/** Runs work that is no job, such as a preview, with a context of its own. */
export async function withContext<T>(
  host: TaskHost,
  options: JobOptions,
  work: (context: StepContext) => Promise<T>,
): Promise<T> {
  const scope = new Scope(host, options);
  try {
    return await work({ ...scope.step({ name: 'query' }), state: NO_STATE });
  } catch (error) {
    throw SluiceError.from(scope.problemOf(error));
  } finally {
    await scope.close();
  }
}
