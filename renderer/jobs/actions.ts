import { ERROR_KINDS, type Remedy } from '../../shared/errors';
import { isFinished, type JobSummary } from '../../shared/job/status';
import { questionIn } from '../../shared/questions';
import { formatCount, sizeText } from '../../shared/units';
import { api, isDesktop } from '../app/api';
import { saveText, startJob } from '../app/commands';
import { navigate, showJob } from '../app/navigation';
import { useEngine } from '../app/store';
import { draftOf } from '../form/draft';
import { askFor, QUESTION_LABELS, watch } from '../network/asking';
import { isCopyOfMany, ONLY_CHANGES, withOnlyChanges, wouldSendAll } from '../sync/again';
import { readSize } from '../ui/amounts';

export interface Action {
  label: string;
  run(): Promise<unknown>;
}

const idsOf = (jobs: JobSummary[]) => ({ ids: jobs.map(({ id }) => id) });
const specOf = async ({ id }: JobSummary) => (await api('jobs.detail', { id })).spec;

export function askForLimit(
  whose: string,
  current: number | undefined,
  set: (limitRate: number) => Promise<unknown>,
): void {
  const text = `For ${whose}, from now on. Leave it empty for no limit.`;
  navigate({
    question: {
      title: 'Speed limit',
      text,
      field: 'Bytes a second, such as 5M',
      initial: sizeText(current),
      button: 'Set',
      act: (typed) => set(readSize(typed, 'The limit') ?? 0),
    },
  });
}

async function edit(job: JobSummary): Promise<void> {
  navigate({ form: { draft: draftOf(await specOf(job)), replaces: job.id } });
}

async function editConnection(job: JobSummary): Promise<void> {
  const { sources, destination } = await specOf(job);
  const names = [destination, ...sources].map((place) => ('connection' in place ? place.connection : undefined));
  const saved =
    useEngine
      .getState()
      .preferences?.connections.map(({ connection }) => connection)
      .filter(({ name }) => names.includes(name)) ?? [];
  const existing = saved.find(({ name }) => job.error?.message.includes(name)) ?? saved[0];
  if (!existing) return edit(job);
  navigate({ connectionForm: { existing, onSaved: () => void api('jobs.resume', idsOf([job])) } });
}

async function replaceLink({ id }: JobSummary): Promise<void> {
  const text =
    'Paste a fresh link, or a "Copy as cURL" command. If it is the same file, the download goes on where it stopped.';
  navigate({
    question: {
      title: 'Replace link',
      text,
      field: 'New link',
      button: 'Go on',
      act(link) {
        watch(id, Date.now());
        return api('jobs.replaceLink', { id, link });
      },
    },
  });
}

/** As a job that was edited, so that it keeps its secrets. */
async function sendOnlyChanges(job: JobSummary): Promise<void> {
  await startJob(withOnlyChanges(await specOf(job)), job.id);
}

async function runAgain(job: JobSummary): Promise<void> {
  if (job.state !== 'done' || !isCopyOfMany(job) || !wouldSendAll(await specOf(job))) return runAsItWas(job);
  navigate({
    question: {
      title: `Send ${job.title} again?`,
      text: 'Its files have been sent there before. Those that are still the same can be passed over, and those that differ are then replaced.',
      button: ONLY_CHANGES,
      act: () => sendOnlyChanges(job),
      other: { button: 'Run it as before', act: () => runAsItWas(job) },
    },
  });
}

async function runAsItWas(job: JobSummary): Promise<void> {
  const since = Date.now();
  const { id } = await api('jobs.runAgain', { id: job.id });
  showJob(id);
  watch(id, since);
}

const REMEDIES: Record<Remedy, [label: string, run: (job: JobSummary) => Promise<unknown>]> = {
  retry: ['Retry', (job) => (job.state === 'cancelled' ? api('jobs.cancel', idsOf([job])) : resume([job]))],
  'replace-link': ['Replace link', replaceLink],
  'edit-connection': ['Edit connection', editConnection],
  'choose-folder': ['Choose another folder', edit],
  'open-report': ['Open report', async ({ id }) => showJob(id, 'csv')],
  'edit-job': ['Edit and retry', edit],
};

/** The next steps after a failure, the likeliest first. */
export function remediesFor(job: JobSummary): Action[] {
  if (!job.error) return [];
  const { remedy } = ERROR_KINDS[job.error.code];
  const [label, run] = REMEDIES[remedy];
  const usual = { label, run: () => run(job) };
  const question = job.state === 'failed' && questionIn(job.error);
  if (job.error.code === 'already-exists' && isCopyOfMany(job))
    return [{ label: ONLY_CHANGES, run: () => sendOnlyChanges(job) }, usual];
  if (!question) return [usual];
  const answer = { label: QUESTION_LABELS[question.code], run: () => askFor(job) };
  // A site asks for a password when a link has expired, too.
  return remedy === 'replace-link' && question.code === 'sign-in' && !question.proxy ? [answer, usual] : [answer];
}

export async function showInFolder({ id, to }: JobSummary): Promise<void> {
  const { items } = await api('jobs.items', { id, offset: 0, limit: 1 });
  await api('host.showInFolder', { path: items[0]?.output ?? to });
}

export const canShowInFolder = ({ state, to }: JobSummary) =>
  isDesktop && state === 'done' && /^(\/|[a-z]:\\|\\\\)/i.test(to);

/** Queued jobs first, or each pause would start the next. */
export const pause = (jobs: JobSummary[]) =>
  api('jobs.pause', idsOf(jobs.toSorted((a, b) => Number(a.state === 'running') - Number(b.state === 'running'))));
export function resume(jobs: JobSummary[]): Promise<void> {
  if (jobs.length === 1) for (const { id } of jobs) watch(id, Date.now());
  return api('jobs.resume', idsOf(jobs));
}

export const finish = (jobs: JobSummary[]) => api('jobs.finish', idsOf(jobs));

/** Asks first where progress would be lost. Finished files are never deleted. */
export async function discard(call: 'jobs.cancel' | 'jobs.remove', jobs: JobSummary[]): Promise<void> {
  const act = () => api(call, idsOf(jobs));
  const begun = jobs.filter(({ state, progress }) => !isFinished(state) && progress.bytes > 0);
  if (begun.length === 0) return act();
  const verb = call === 'jobs.cancel' ? 'Stop' : 'Remove';
  navigate({
    question: {
      title: `${verb} ${formatCount(jobs.length, 'job')}?`,
      text: 'What has been sent of unfinished files is thrown away. Finished files stay.',
      button: verb,
      act,
    },
  });
}

/** All that can be done with the selected jobs. */
export function actionsFor(jobs: JobSummary[]): Action[] {
  const inState = (...states: string[]) => jobs.filter(({ state }) => states.includes(state));
  const forSome = (label: string, some: JobSummary[], run: (jobs: JobSummary[]) => Promise<unknown>) =>
    some.length > 0 && { label, run: () => run(some) };
  const only = jobs.length === 1 ? jobs[0] : undefined;
  const forOne = (label: string, applies: boolean, run: (job: JobSummary) => Promise<unknown>) =>
    only && applies && { label, run: () => run(only) };
  const waiting = inState('queued', 'paused');
  const first = [...useEngine.getState().jobs.values()].reduce<JobSummary | undefined>(
    (a, b) => (a && a.position < b.position ? a : b),
    undefined,
  );
  const over = only?.endedAt !== undefined;
  return [
    forSome('Pause', inState('running', 'queued'), pause),
    forSome('Resume', inState('paused'), resume),
    forSome('Retry', inState('failed', 'cancelled'), resume),
    forSome(
      'Finish',
      inState('running').filter(({ finishable }) => finishable),
      finish,
    ),
    forOne('Show in folder', only !== undefined && canShowInFolder(only), showInFolder),
    forOne('Run again', over, runAgain),
    forOne('Edit and retry…', only?.serves === false && only.state !== 'running', edit),
    forOne('Replace link…', /^https?:/.test(only?.from ?? '') && only?.state !== 'done', replaceLink),
    forOne('Limit speed…', !over, async ({ id, limitRate }) =>
      askForLimit('this job', limitRate, (rate) => api('jobs.limit', { id, limitRate: rate })),
    ),
    forSome('Move to top', waiting, (some) => api('jobs.move', { ...idsOf(some), before: first?.id })),
    forSome('Move to bottom', waiting, (some) => api('jobs.move', idsOf(some))),
    forOne('Save job file…', true, async (job) =>
      saveText('job.json', JSON.stringify(await specOf(job), undefined, 2)),
    ),
    forSome('Cancel', inState('running', 'queued', 'paused', 'failed'), (some) => discard('jobs.cancel', some)),
    forSome('Remove from list', jobs, (some) => discard('jobs.remove', some)),
  ].filter((action) => typeof action === 'object');
}
