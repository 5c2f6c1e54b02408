/** Opens the dialog for a password, a certificate or a host key: at a click, or by itself for a job that the user started here. */
import type { Message } from '../../shared/advice';
import type { JobSummary } from '../../shared/job/status';
import { questionIn, subjectOf } from '../../shared/questions';
import { api } from '../app/api';
import { type Asking, attempt, navigate, useNavigation } from '../app/navigation';
import { useEngine } from '../app/store';

/** Each job that the user set going, with the time, and the sign-in that they tried for it. */
const watched = new Map<string, { since: number; tried?: Asking['tried'] }>();
let isOpening = false;

export const QUESTION_LABELS = {
  'sign-in': 'Sign in',
  'trust-certificate': 'Trust certificate',
  'trust-host-key': 'Trust host key',
};

export function ask(failure: Message, more: Omit<Asking, 'question' | 'cause'>): void {
  const question = questionIn(failure);
  if (question) navigate({ asking: { question, cause: failure.message, ...more } });
}

export async function askFor({ id, error }: JobSummary, tried?: Asking['tried']): Promise<void> {
  watched.delete(id);
  const { sources, destination } = (await api('jobs.detail', { id })).spec;
  const links = [...sources, destination].flatMap((place) => ('url' in place && place.url) || []);
  if (error) ask(error, { job: id, links, tried });
}

export function watch(id: string, since: number, tried?: Asking['tried']): void {
  watched.set(id, { since, tried });
  askIfDue();
}

function isFree(): boolean {
  const { form, connectionForm, picker, question, asking } = useNavigation.getState();
  const isTyping = document.activeElement?.matches('input:not([type=checkbox], [type=radio]), textarea');
  const isMenuOpen = document.querySelector('[role=menu]');
  return !(isOpening || form || connectionForm || picker || question || asking || isTyping || isMenuOpen);
}

function askIfDue(): void {
  for (const [id, { since, tried }] of watched) {
    const job = useEngine.getState().jobs.get(id);
    if (!job?.endedAt || job.endedAt < since) continue;
    if (!questionIn(job.error)) watched.delete(id);
    else if (isFree()) {
      isOpening = true;
      attempt(askFor(job, tried).finally(() => (isOpening = false)));
    }
  }
}

/** Other jobs that wait for the same answer do not ask again: it is either given for them too, or refused. */
export function closeAsking(): void {
  const { jobs } = useEngine.getState();
  const { question, job } = useNavigation.getState().asking ?? {};
  for (const id of watched.keys()) {
    const other = questionIn(jobs.get(id)?.error);
    if (id !== job && other && question && subjectOf(other) === subjectOf(question)) watched.delete(id);
  }
  navigate({ asking: undefined });
}

useEngine.subscribe(askIfDue);
useNavigation.subscribe(askIfDue);
