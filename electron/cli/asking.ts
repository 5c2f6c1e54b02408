/** Asks on a terminal about an unknown host key, and for a password or a passphrase. Without one, nothing is asked. */
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { type Problem, SluiceError } from '../../shared/errors';
import { planJob } from '../../shared/job/plan';
import type { JobSummary } from '../../shared/job/status';
import { type HostKeyAdvice, questionIn, type SignInAdvice, subjectOf } from '../../shared/questions';
import type { Engine } from '../engine/main-thread/engine';
import { printable, say } from './output';

const TRIES = 3;

/** Undefined at the end of the input. The prompt is shown only once the terminal has stopped echoing. */
export function readLine(prompt: string, { hidden = false } = {}): Promise<string | undefined> {
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  const lines = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  return new Promise<string | undefined>((resolve, reject) => {
    lines.once('close', () => resolve(undefined));
    lines.once('SIGINT', () => reject(new SluiceError('interrupted', 'Interrupted.')));
    lines.question(printable(prompt), resolve);
    if (hidden) process.stderr.write(printable(prompt));
  }).finally(() => {
    lines.close();
    if (hidden) process.stderr.write('\n');
  });
}

async function confirm({ network }: Engine, { server, fingerprint }: HostKeyAdvice): Promise<boolean> {
  const answer = await readLine(`Trust this key for ${server} from now on (yes/no)? `);
  const isTrusted = /^y(es)?$/i.test(answer?.trim() ?? '') || answer?.trim() === fingerprint;
  if (isTrusted) network.trust(server, fingerprint);
  return isTrusted;
}

async function signIn({ network }: Engine, { origin, user: settled, secret }: SignInAdvice): Promise<boolean> {
  const user = secret ? '' : (settled ?? (await readLine(`User name for ${origin}: `)));
  const prompt = secret ?? `Password for ${origin.replace('://', () => `://${user && `${user}@`}`)}`;
  const password = user === undefined ? undefined : await readLine(`${prompt}: `, { hidden: true });
  if (password) await network.enter(origin, { user: user ?? '', password }, false);
  return Boolean(password);
}

/** True if the user answered what this failure asks. `asked` lists the subjects so far. */
async function answer(engine: Engine, failure: Problem | undefined, asked: string[]): Promise<boolean> {
  const question = questionIn(failure);
  if (!failure || !question || !process.stdin.isTTY || !process.stderr.isTTY) return false;
  // A web server may lead anywhere, and scripts expect a link to fail without a question.
  if (
    question.code === 'trust-certificate' ||
    (question.code === 'sign-in' && (question.proxy || /^https?:/.test(question.origin)))
  )
    return false;
  asked.push(subjectOf(question));
  if (asked.filter((subject) => subject === asked.at(-1)).length > TRIES) return false;
  say(failure.message);
  const isAnswered = await (question.code === 'sign-in' ? signIn(engine, question) : confirm(engine, question));
  engine.preferencesChanged();
  return isAnswered;
}

/** Runs work that is no job, such as a listing, again after each failure that the user answers. */
export async function asking<T>(engine: Engine, work: () => Promise<T>): Promise<T> {
  for (const asked: string[] = []; ; ) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof SluiceError && (await answer(engine, error, asked)))) throw error;
    }
  }
}

/** Watches a job until it comes to rest, and resumes it after each failure that the user answers. */
export async function askingForJob(engine: Engine, watch: () => Promise<JobSummary>): Promise<JobSummary> {
  for (const asked: string[] = []; ; ) {
    const job = await watch();
    const canGoOn = job.state === 'failed' && !planJob(engine.jobs.spec(job.id)).terminalOnly;
    if (!canGoOn || !(await answer(engine, job.error, asked))) return job;
    engine.queue.resume(job.id);
  }
}
