import type { JobSummary } from '../../shared/job/status';

const hasProblem = ({ error, progress }: JobSummary) => error !== undefined || progress.resting === 'failed';

export const FILTERS = {
  all: { label: 'All', shows: () => true },
  active: { label: 'Active', shows: (job: JobSummary) => ['queued', 'running', 'paused'].includes(job.state) },
  done: { label: 'Done', shows: ({ state }: JobSummary) => state === 'done' },
  problems: { label: 'Problems', shows: hasProblem },
};

export type Filter = keyof typeof FILTERS;

const names = new Intl.Collator(undefined, { numeric: true });
const isOver = ({ endedAt }: JobSummary) => Number(endedAt !== undefined);

export const SORTS = {
  // The queue in its order, and below it what has ended, latest first.
  queue: (a: JobSummary, b: JobSummary) =>
    isOver(a) - isOver(b) || (b.endedAt ?? 0) - (a.endedAt ?? 0) || a.position - b.position,
  newest: (a: JobSummary, b: JobSummary) => b.createdAt - a.createdAt,
  name: (a: JobSummary, b: JobSummary) => names.compare(a.title, b.title),
  size: ({ progress: a }: JobSummary, { progress: b }: JobSummary) => (b.total ?? b.bytes) - (a.total ?? a.bytes),
};

export type Sort = keyof typeof SORTS;

export function visibleIds(jobs: Iterable<JobSummary>, filter: Filter, search: string, sort: Sort): string[] {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = ({ title, from, to }: JobSummary) =>
    words.every((word) => `${title} ${from} ${to}`.toLowerCase().includes(word));
  return [...jobs]
    .filter((job) => FILTERS[filter].shows(job) && matches(job))
    .sort(SORTS[sort])
    .map(({ id }) => id);
}
