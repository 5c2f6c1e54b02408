import { createHash, randomBytes } from 'node:crypto';
import { homedir } from 'node:os';
import { resolve, sep } from 'node:path';
import { SluiceError } from '../../../shared/errors';
import { type Plan, planJob } from '../../../shared/job/plan';
import { joinSecrets, splitSecrets } from '../../../shared/job/secrets';
import type { JobSpec } from '../../../shared/job/spec';
import type { JobStore } from '../store/jobs';
import type { Vault } from '../store/vault';

const PATH_KEYS = ['path', 'untilFile', 'rejects', 'certificate', 'privateKey'];
/** These change how a job runs or ends, not what it makes. */
const INCIDENTAL_KEY = /^(until[A-Z]\w*|headers)$/;

function absolute(path: string, base: string): string {
  const full = resolve(
    base,
    path.replace(/^~(?=$|[\\/])/, () => homedir()),
  );
  return /[\\/]$/.test(path) && !full.endsWith(sep) ? full + sep : full;
}

/** A stored job must mean the same files from any folder. */
export function withAbsolutePaths(spec: JobSpec, base = process.cwd()): JobSpec {
  const fix = <T extends object>(part: T): T =>
    Object.fromEntries(
      Object.entries(part).map(([key, value]) => [
        key,
        PATH_KEYS.includes(key) && typeof value === 'string' ? absolute(value, base) : value,
      ]),
    ) as T;
  return { ...spec, sources: spec.sources.map(fix), stages: spec.stages.map(fix), destination: fix(spec.destination) };
}

/** A walk that meets its own output would never end. */
function refuseCopyIntoItself({ sources, destination }: JobSpec, plan: Plan): void {
  if (!('path' in destination) || plan.flow.many === 'no') return;
  const target = resolve(destination.path) + sep;
  const parent = sources.find(
    (source) =>
      'path' in source && target !== resolve(source.path) + sep && target.startsWith(resolve(source.path) + sep),
  );
  if (parent && 'path' in parent)
    throw new SluiceError(
      'unsupported-combination',
      `${destination.path} is inside ${parent.path}, and a folder cannot be copied into itself.`,
    );
}

/** A job that was checked and is ready to be stored. */
export interface PreparedJob {
  /** With references in place of secrets. */
  spec: JobSpec;
  secrets: Record<string, string>;
  plan: Plan;
  /** Equal for two jobs that do the same work. Absent for one that cannot be taken up again. */
  fingerprint?: string;
}

export function prepareJob(given: JobSpec): PreparedJob {
  const full = withAbsolutePaths(given);
  const plan = planJob(full);
  refuseCopyIntoItself(full, plan);
  const { spec, secrets } = splitSecrets(full);
  const lasting = (part: object) =>
    Object.entries(part)
      .filter(([key, value]) => value !== undefined && !INCIDENTAL_KEY.test(key))
      .sort(([a], [b]) => (a < b ? -1 : 1));
  const work = JSON.stringify([spec.sources.map(lasting), spec.stages.map(lasting), lasting(spec.destination)]).replace(
    /SLUICE_SECRET_\d+/g,
    '',
  );
  return {
    spec,
    secrets,
    plan,
    fingerprint: plan.terminalOnly ? undefined : createHash('sha256').update(work).digest('hex'),
  };
}

/** Jobs' descriptions: the public part in the database, and the secrets in the vault. */
export class Catalog {
  constructor(
    private readonly jobs: JobStore,
    private readonly vault: Vault,
  ) {}

  create({ plan }: PreparedJob): string {
    const id = randomBytes(5).toString('hex');
    this.jobs.create(id, plan);
    return id;
  }

  /** The job can run at once. The promise is for the lasting copy of its secrets. */
  describe(id: string, { spec, secrets, plan, fingerprint }: PreparedJob): Promise<void> {
    this.jobs.describe(id, spec, plan, fingerprint);
    return this.vault.set(`job ${id}`, secrets);
  }

  /** Fills a description's references from a job's secrets, or else from the environment. */
  async reveal(id: string, spec = this.jobs.spec(id)): Promise<JobSpec> {
    return joinSecrets(spec, { ...process.env, ...(await this.vault.get(`job ${id}`)) });
  }

  remove(id: string): void {
    this.jobs.remove(id);
    this.vault.remove(`job ${id}`);
  }
}
