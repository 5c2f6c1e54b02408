import { createHash, randomBytes } from 'node:crypto';
import { type Plan, planJob } from '../../../../shared/job/plan';
import { type JobSecrets, joinSecrets, pathValuesOf, splitSecrets } from '../../../../shared/job/secrets';
import type { JobSpec } from '../../../../shared/job/spec';
import type { Database } from '../store/database';
import type { JobStore } from '../store/jobs';
import { JobLedger } from '../store/ledger';
import { type HiddenValues, Likeness } from '../store/likeness';
import type { Vault } from '../store/vault';
import { fingerprintOf, hiddenValuesOf, originsOf } from './identity';
import { refuseOutputInSources, refuseOverlaps, withAbsolutePaths, withPipesMarked } from './local-paths';

/** Each costs a look for every item of the new job. */
const MOST_KIN = 8;
const PATH_VALUES = ['job', 'path values'] as const;

/** A job that was checked and is ready to be stored. */
export interface PreparedJob {
  /** With references in place of secrets. */
  spec: JobSpec;
  secrets: Record<string, string>;
  plan: Plan;
  /** Absent for a job that cannot be taken up again. */
  fingerprint?: string;
  hidden: HiddenValues;
}

interface Hashes {
  /** Of the whole description that the others were made from, secrets included. It is never stored. */
  whole: string;
  origins: (string | undefined)[];
  hidden: HiddenValues;
}

/** Jobs' descriptions: the public part in the database, and the secrets in the vault. */
export class Catalog {
  readonly #likeness: Likeness;
  #lastHashes: Hashes | undefined;

  constructor(
    private readonly database: Database,
    private readonly jobs: JobStore,
    private readonly vault: Vault,
    private readonly home: string,
  ) {
    this.#likeness = new Likeness(database);
  }

  prepare(given: JobSpec): PreparedJob {
    const full = withPipesMarked(withAbsolutePaths(given));
    const plan = planJob(full);
    refuseOverlaps(full, plan, this.home);
    const { spec, secrets } = splitSecrets(full);
    return {
      spec,
      secrets,
      plan,
      fingerprint: plan.terminalOnly ? undefined : fingerprintOf(spec),
      hidden: this.#hashesOf(full).hidden,
    };
  }

  /** The job that this one goes on with. `edited`: the job that it was made from. */
  twinOf({ fingerprint, hidden, plan }: PreparedJob, edited?: string): string | undefined {
    if (!fingerprint) return undefined;
    this.#likeness.refreshOldFingerprints((id) => fingerprintOf(splitSecrets(this.jobs.spec(id)).spec));
    // A watch that has ended still knows which files it sent.
    return this.#likeness.twin(fingerprint, hidden, plan.flow.endless, edited);
  }

  /** With `orResume`, the new job may take over what jobs that differ from it only in hidden values have done. */
  create({ plan, fingerprint, hidden }: PreparedJob, orResume: boolean): string {
    const id = randomBytes(5).toString('hex');
    this.jobs.create(id, plan);
    if (orResume && fingerprint)
      new JobLedger(this.database, id).setKin(this.#likeness.kin(fingerprint, hidden, MOST_KIN));
    return id;
  }

  /** The job can run at once. The promise is for the lasting copy of its secrets. */
  describe(id: string, { spec, secrets, plan, fingerprint, hidden }: PreparedJob): Promise<void> {
    this.jobs.describe(id, spec, plan, fingerprint);
    this.#saveHidden(id, hidden);
    const pathValues = pathValuesOf(spec, secrets);
    // Most are commit hashes and ids, which the user would not think of giving again.
    new JobLedger(this.database, id).setState(
      ...PATH_VALUES,
      Object.keys(pathValues).length > 0 ? pathValues : undefined,
      true,
    );
    return this.vault.set(`job ${id}`, secrets);
  }

  /** Fills a description's references from a job's secrets, or else from the environment. */
  async reveal(id: string, spec = this.jobs.spec(id)): Promise<JobSpec> {
    const pathValues = new JobLedger(this.database, id).getState(...PATH_VALUES) as JobSecrets | undefined;
    return joinSecrets(spec, { ...pathValues, ...process.env, ...(await this.vault.get(`job ${id}`)) });
  }

  /** Looks again before each run: links on the disk may lead elsewhere, and the environment may give other secrets. */
  async open(id: string, plan: Plan): Promise<{ spec: JobSpec; origins: (string | undefined)[] }> {
    const spec = await this.reveal(id);
    refuseOverlaps(spec, plan, this.home);
    refuseOutputInSources(spec);
    const { origins, hidden } = this.#hashesOf(spec);
    this.#saveHidden(id, hidden);
    return { spec, origins };
  }

  remove(id: string): void {
    this.jobs.remove(id);
    this.vault.remove(`job ${id}`);
  }

  /** A job is mostly opened right after it is prepared, and one hash of a long list costs far less than one for each link. */
  #hashesOf(spec: JobSpec): Hashes {
    const whole = createHash('sha256').update(JSON.stringify(spec)).digest('hex');
    if (this.#lastHashes?.whole !== whole) {
      const { seal } = this.database;
      const origins = originsOf(spec, seal);
      this.#lastHashes = { whole, origins, hidden: hiddenValuesOf(spec, origins, seal) };
    }
    return this.#lastHashes;
  }

  #saveHidden(id: string, hidden: HiddenValues): void {
    this.database.transaction(() => {
      const before = this.#likeness.targetOf(id) ?? hidden.target;
      if (before !== hidden.target) new JobLedger(this.database, id).forgetDeliveries();
      this.#likeness.save(id, hidden);
    });
  }
}
