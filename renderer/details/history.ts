import type { JobSummary } from '../../shared/job/status';

export const HISTORY_SECONDS = 60;
const SAMPLE_SECONDS = 0.4;
const JOBS_REMEMBERED = 100;

export interface Sample {
  seconds: number;
  read: number;
  sent: number;
  held: number;
}

const histories = new Map<string, Sample[]>();

export const historyOf = (id: string) => histories.get(id) ?? [];

/** Keeps the last minute of the latest jobs and no more, so that a long run does not grow. */
export function recordSample({ id, progress }: JobSummary): void {
  const seconds = performance.now() / 1000;
  const samples = historyOf(id);
  if (seconds - (samples.at(-1)?.seconds ?? -1) < SAMPLE_SECONDS) return;
  const sample = { seconds, read: progress.steps[0]?.rate ?? 0, sent: progress.rate, held: progress.held };
  histories.delete(id);
  histories.set(id, [...samples.filter((each) => each.seconds > seconds - HISTORY_SECONDS), sample]);
  if (histories.size > JOBS_REMEMBERED) histories.delete(histories.keys().next().value ?? '');
}
