import { EventEmitter } from 'node:events';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { EngineEvents, Preferences } from '../../../shared/api/engine';
import { SluiceError } from '../../../shared/errors';
import type { JobSpec } from '../../../shared/job/spec';
import type { JobSummary, LogLine, StepDetails } from '../../../shared/job/status';
import { proxyOrigin, splitProxy } from '../../../shared/proxy-setting';
import { DEFAULT_SETTINGS, limitAt, type Settings } from '../../../shared/settings';
import { realPath } from '../common/system/real-paths';
import { Connections } from './connections';
import { JobFeed } from './feed';
import { sluiceHome } from './home';
import { writeLog } from './log-file';
import { NetworkStore, type SystemProxy } from './network-store';
import { Catalog } from './queue/catalog';
import { Dispatcher } from './queue/dispatcher';
import type { Role } from './queue/lease';
import { WorkerPool } from './queue/pool';
import { Queue } from './queue/queue';
import { Database, ifWritable } from './store/database';
import { JobStore } from './store/jobs';
import { JobLedger } from './store/ledger';
import { PreferenceTable } from './store/preferences';
import { type Keychain, Vault } from './store/vault';

/** How soon another process's changes show. One look is two tiny queries. */
const LOOK_EVERY_MS = 250;

export interface EngineOptions {
  role: Role;
  home?: string;
  keychain?: Keychain;
  systemProxy?: SystemProxy;
  /** Settings for this process alone, such as those from the command line. */
  overrides?: Partial<Settings>;
  /** The bundled worker, where it does not lie beside this code. */
  workerScript?: URL;
}

type Events = EngineEvents & { log: { id: string; line: LogLine } };

/** The queue, the database and the secrets of one process, wired together. `api.ts` offers it to a window. */
export class Engine {
  readonly home: string;
  /** Things to tell the user once. */
  readonly warnings: string[] = [];
  readonly jobs: JobStore;
  readonly catalog: Catalog;
  readonly connections: Connections;
  readonly network: NetworkStore;
  readonly dispatcher: Dispatcher;
  readonly queue: Queue;
  readonly feed: JobFeed;
  readonly #database: Database;
  readonly #settings: PreferenceTable<unknown>;
  readonly #vault: Vault;
  readonly #pool: WorkerPool;
  readonly #events = new EventEmitter().setMaxListeners(0);
  readonly #timer: NodeJS.Timeout;
  #foreignVersion: number;
  #announced = '';
  #limits: Settings | undefined;
  #closed: Promise<void> | undefined;

  constructor(private readonly options: EngineOptions) {
    const home = options.home ?? sluiceHome();
    const database = Database.open(join(home, 'sluice.db'), (warning) => this.warnings.push(warning));
    this.home = home;
    this.#database = database;
    this.#settings = new PreferenceTable(database, 'setting');
    this.#vault = new Vault(
      database,
      join(home, 'secrets'),
      () => this.settings.secretFallback === 'file',
      options.keychain,
    );
    this.network = new NetworkStore(database, this.#vault, options.systemProxy !== undefined);
    this.#pool = new WorkerPool(
      (work) => database.transaction(work),
      {
        answer: async (call) =>
          'signIn' in call ? this.network.signIn(call.signIn) : options.systemProxy?.(call.systemProxy),
        refused: (origin, stamp) =>
          ifWritable(() => {
            this.network.forgetSignIn(origin, stamp);
            this.preferencesChanged();
          }),
      },
      options.workerScript,
    );
    this.jobs = new JobStore(database);
    this.catalog = new Catalog(database, this.jobs, this.#vault, realPath(home));
    this.connections = new Connections(database, this.#vault);
    this.dispatcher = new Dispatcher(this.#pool, database, this.connections, realPath(home));
    this.queue = new Queue(options.role, {
      database,
      jobs: this.jobs,
      catalog: this.catalog,
      connections: this.connections,
      dispatcher: this.dispatcher,
      concurrency: () => this.settings.concurrency,
      onChange: () => this.feed.touch(),
      onProgress: (id) => this.feed.touch(id),
      onRest: (id) => {
        // A job that is done takes the place of those whose work it took over.
        this.feed.touch(id, this.jobs.get(id).state === 'done');
        this.#logRest(id);
      },
      onLog: (id, line) => {
        writeLog(home, `${id} ${line.level}: ${line.message}`);
        this.#emit('log', { id, line });
      },
    });
    this.feed = new JobFeed(this.jobs, this.queue);
    this.#foreignVersion = database.foreignVersion;
    this.queue.reclaim();
    this.preferencesChanged();
    this.#timer = setInterval(() => ifWritable(() => this.#look()), LOOK_EVERY_MS);
  }

  get settings(): Settings {
    const saved = Object.fromEntries(this.#settings.entries());
    return { ...DEFAULT_SETTINGS, downloadFolder: join(homedir(), 'Downloads'), ...saved, ...this.options.overrides };
  }

  get preferences(): Preferences {
    const { settings } = this;
    const keychain = this.#vault.keychain !== undefined;
    return {
      settings,
      ...this.network.list(keychain || settings.secretFallback === 'file'),
      connections: this.connections.list(),
      userFolder: homedir(),
      keychain,
    };
  }

  /** Returns the function that stops listening. */
  on<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): () => void {
    if (name === 'jobs') this.feed.listen((update) => this.#emit('jobs', update));
    this.#events.on(name, listener);
    return () => void this.#events.off(name, listener);
  }

  /** With `orResume`, an unfinished job that does the same work goes on instead. `edited`: the job that it was made from. */
  async add(spec: JobSpec, orResume = false, edited?: string): Promise<JobSummary & { resumed: boolean }> {
    const { id, resumed } = await this.queue.add(this.catalog.prepare(spec), orResume, edited);
    return { ...this.summary(id), resumed };
  }

  /** Changes a job's description, and keeps what it has done. */
  async revise(id: string, change: (spec: JobSpec) => JobSpec | Promise<JobSpec>): Promise<void> {
    const spec = await change(this.jobs.spec(id));
    await this.catalog.describe(id, this.catalog.prepare(await this.catalog.reveal(id, spec)));
    this.feed.touch();
  }

  async remove(id: string): Promise<void> {
    const askedBefore = this.jobs.get(id).state === 'cancelled';
    await this.queue.cancel(id);
    // The job is the only record of what it left in a store, so it is not dropped without a word.
    const { error } = this.jobs.get(id);
    if (error && !askedBefore)
      throw new SluiceError(error.code, `${error.message} Remove it again to forget it anyway.`, error);
    this.catalog.remove(id);
    this.feed.touch(undefined, true);
  }

  summary(id: string): JobSummary {
    return this.feed.summary(this.jobs.get(id));
  }

  list(): JobSummary[] {
    return this.jobs.all().map((job) => this.feed.summary(job));
  }

  details(id: string): StepDetails {
    return { ...this.jobs.details(id), ...this.queue.active.get(id)?.details };
  }

  ledger(id: string): JobLedger {
    return new JobLedger(this.#database, id);
  }

  /** They take effect at once. The promise is for the lasting copy of a proxy's password. */
  async updateSettings(change: Partial<Settings>): Promise<void> {
    const { address, signIn } = splitProxy(change.proxy ?? '');
    for (const [name, value] of Object.entries({ ...change, proxy: change.proxy && address }))
      if (value !== undefined) this.#settings.set(name, value);
    if (change.secretFallback) this.#vault.applyFallback();
    const origin = proxyOrigin(address);
    const saved = origin && signIn && this.network.enter(origin, signIn, true);
    this.preferencesChanged();
    await saved;
  }

  /** Puts settings into effect, and tells listeners if they or the connections differ. */
  preferencesChanged(): void {
    const { preferences } = this;
    this.dispatcher.budget.limit = preferences.settings.memoryBudget;
    this.#pool.useNetwork(this.network.state(preferences.settings.proxy));
    this.#limits = preferences.settings;
    this.#applyLimit();
    const text = JSON.stringify(preferences);
    if (text === this.#announced) return;
    this.#announced = text;
    this.queue.advance();
    this.#emit('preferences', preferences);
  }

  /** Running jobs save a checkpoint and stop. */
  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    clearInterval(this.#timer);
    await this.queue.close();
    this.feed.close();
    await this.#pool.close();
    this.#database.close();
  }

  #logRest(id: string): void {
    const { state, from, to, error } = this.jobs.get(id);
    writeLog(this.home, `${id} ${state}: ${from} -> ${to}${error ? ` (${error.code}) ${error.message}` : ''}`);
  }

  #emit<Name extends keyof Events>(name: Name, event: Events[Name]): void {
    this.#events.emit(name, event);
  }

  #applyLimit(): void {
    if (this.#limits) this.dispatcher.overallLimit.rate = limitAt(this.#limits, new Date());
  }

  #look(): void {
    this.#applyLimit();
    const version = this.#database.foreignVersion;
    const foreignWrites = version !== this.#foreignVersion;
    this.#foreignVersion = version;
    this.queue.look(foreignWrites);
    if (!foreignWrites) return;
    this.feed.touch(undefined, true);
    this.preferencesChanged();
  }
}
