/** Offers to send only the changes when a folder is sent again. */
import { planJob } from '../../shared/job/plan';
import type { JobSpec } from '../../shared/job/spec';
import type { JobSummary } from '../../shared/job/status';
import { useEngine } from '../app/store';

export const ONLY_CHANGES = 'Send only the changes';

export const withOnlyChanges = (spec: JobSpec): JobSpec => ({
  ...spec,
  options: { ...spec.options, onConflict: 'update' },
});

/** True if a name that is taken would stop it, or be sent whole again. */
export const wouldSendAll = ({ sync, options: { onConflict } }: JobSpec) =>
  !sync && onConflict !== 'update' && onConflict !== 'skip';

/** A sync counts what it has deleted, and nothing else does. */
export const isCopyOfMany = ({ serves, finishable, progress: { items } }: JobSummary) =>
  !serves && !finishable && items.deleted === undefined && items.done + items.skipped + items.failed > 1;

export function wasSentBefore(spec: JobSpec): boolean {
  const { from, to } = planJob(spec);
  const jobs = [...useEngine.getState().jobs.values()];
  return jobs.some((job) => job.state === 'done' && job.from === from && job.to === to && isCopyOfMany(job));
}
