import { ERROR_KINDS, EXIT, type Problem } from '../../shared/errors';
import { planJob } from '../../shared/job/plan';
import type { JobSummary } from '../../shared/job/status';
import { formatCount, formatDuration, formatSize } from '../../shared/units';
import type { Engine } from '../engine/main-thread/engine';
import { withAdviceWorded, withErrorWorded, worded } from './advice';
import { askingForJob } from './asking';
import { issueLines, verdict } from './csv-report';
import { print, printable, printJson, say } from './output';
import { progressLine } from './progress-line';
import type { CommonOptions } from './session';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const REDRAW_MS = 250;
const ANNOUNCE_MS = 50;
const JSON_EVERY_MS = 1000;
/** Without a terminal each report is a line in someone's log. */
const PLAIN_EVERY_MS = 5000;
const FAILURES_LISTED = 20;

interface Watching {
  /** Where progress goes as JSON, if it does. */
  emitJson?(value: unknown): void;
}

/** Shows a job's progress until it comes to rest. Ctrl+C pauses it; a second one leaves at once. */
export function watchJob(engine: Engine, id: string, watching: Watching = {}): Promise<JobSummary> {
  return askingForJob(engine, () => watchRun(engine, id, watching));
}

async function watchRun(engine: Engine, id: string, { emitJson }: Watching): Promise<JobSummary> {
  const terminal = process.stderr.isTTY;
  const show = (every: number, draw: (job: JobSummary) => void) => setInterval(() => draw(engine.summary(id)), every);
  const timers = [
    terminal
      ? show(REDRAW_MS, ({ progress }) =>
          process.stderr.write(
            `\r${printable(progressLine(progress)).slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`,
          ),
        )
      : show(PLAIN_EVERY_MS, ({ progress }) =>
          progress.rate === 0 && progress.waiting ? undefined : say(progressLine(progress)),
        ),
    emitJson && show(JSON_EVERY_MS, ({ progress }) => emitJson({ type: 'progress', id, ...progress })),
  ];
  const stopLogging = engine.on('log', ({ line }) => say(worded(line)));
  let interrupted = false;
  const interrupt = () => {
    if (interrupted) process.exit(EXIT.interrupted);
    interrupted = true;
    void engine.queue.pause(id);
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  try {
    const last = engine.summary(id);
    await engine.queue.rested(id);
    // The window may have removed the job.
    return engine.jobs.find(id) ? engine.summary(id) : { ...last, state: 'cancelled' };
  } finally {
    for (const timer of timers) clearInterval(timer);
    for (const signal of SIGNALS) process.off(signal, interrupt);
    stopLogging();
    if (terminal) process.stderr.write('\r\x1b[K');
  }
}

/** Why a job that is not done stopped. */
export function problemOf({ id, state, error }: JobSummary, resumable = true): Problem {
  if (error) return error;
  if (state === 'cancelled') return { code: 'cancelled', message: 'The job was cancelled.' };
  return {
    code: 'interrupted',
    message: resumable ? `Interrupted. Run the same command, or "sluice resume ${id}", to go on.` : 'Interrupted.',
  };
}

function sayDone({ progress, to }: JobSummary, elapsedMs: number, [only, another]: string[]): void {
  const { done, skipped, deleted } = progress.items;
  const place = only && !another ? only : to;
  const parts = [
    done > 0 &&
      `${done > 1 ? `${formatCount(done, 'file')}, ` : ''}${formatSize(progress.bytes)} to ${place} in ${formatDuration(elapsedMs)}`,
    skipped > 0 &&
      `${formatCount(skipped, 'file')} ${deleted !== undefined ? 'unchanged' : 'skipped as already there'}`,
    deleted && `${deleted} deleted`,
  ];
  say(`Done: ${parts.filter(Boolean).join('; ') || 'there were no files to send'}.`);
}

/** Runs a job in the foreground, reports its end, and returns the exit code. */
export async function attend(engine: Engine, id: string, { json }: CommonOptions): Promise<number> {
  const started = Date.now();
  const spec = engine.jobs.spec(id);
  const plan = planJob(spec);
  const stdoutIsTaken = spec.destination.kind === 'stdout';
  for (const notice of plan.notices) say(notice);
  let announced = !plan.serves;
  // The link is the first line, so progress waits for it.
  const announcing = setInterval(() => {
    const url = announced ? undefined : engine.queue.active.get(id)?.details.link?.url;
    announced ||= url !== undefined;
    if (url && json) printJson({ type: 'listening', url });
    else if (url) print(`${url}\n`);
  }, ANNOUNCE_MS);
  const emitJson = json ? (value: unknown) => announced && printJson(value, stdoutIsTaken) : undefined;
  const job = await watchJob(engine, id, { emitJson }).finally(() => clearInterval(announcing));
  const { csv, reply } = engine.details(id);
  const ledger = engine.ledger(id);
  // A failure's own message already has its first error.
  if (csv && job.state === 'done' && !plan.serves) for (const line of [...issueLines(csv), verdict(csv)]) say(line);
  else if (csv && csv.errorCount > 1) for (const line of issueLines(csv)) say(line);

  if (job.state === 'done') {
    const [first, second] = ledger.outputs();
    sayDone(
      job,
      Date.now() - started,
      [first, second].filter((output) => output !== undefined),
    );
    if (reply?.body && !json) print(`${printable(reply.body).trimEnd()}\n`);
    if (!json) return EXIT.done;
    const { done, skipped, deleted = 0 } = job.progress.items;
    // Written in pieces, since there may be a hundred thousand outputs.
    const head = JSON.stringify({
      type: 'result',
      state: 'done',
      id,
      bytes: job.progress.bytes,
      ...(spec.sync && { sent: done, unchanged: skipped, deleted }),
      reply,
      outputs: [],
    }).slice(0, -2);
    print(head, stdoutIsTaken);
    let separator = '';
    for (const output of ledger.outputs()) {
      print(separator + JSON.stringify(output), stdoutIsTaken);
      separator = ',';
    }
    print(']}\n', stdoutIsTaken);
    return EXIT.done;
  }

  const resumable = !plan.terminalOnly && !plan.serves;
  const error = withAdviceWorded(problemOf(job, resumable));
  const failures = ledger
    .page(0, FAILURES_LISTED)
    .items.filter(({ state }) => state === 'failed')
    .map(withErrorWorded);
  say(`sluice: ${error.message}`);
  const state = error.code === 'interrupted' ? 'paused' : 'failed';
  const several = job.progress.items.failed + job.progress.items.done > 1;
  if (json) printJson({ type: 'result', state, id, error, reply, ...(several && { failures }) }, stdoutIsTaken);
  // Nothing can take up a job that read this process's input, and a link that was stopped must stay dead.
  if (!resumable && job.state === 'paused') await engine.queue.cancel(id);
  return ERROR_KINDS[error.code].exit;
}
