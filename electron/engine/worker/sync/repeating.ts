import { ERROR_KINDS, EXIT, type Problem, toProblem } from '../../../../shared/errors';
import { atRest, type Progress } from '../../../../shared/job/status';
import { type FolderPlace, sourceTraits } from '../../../../shared/places';
import { questionIn } from '../../../../shared/questions';
import { formatCount } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { Filter } from '../../common/filter';
import { markOf } from '../../common/stream/entries';
import { ChildAbort, CLOSED, onAbort, sleep } from '../../common/stream/waiting';
import { discardJob } from '../cleanup';
import type { RunOrder, RunResult } from '../protocol';
import { type TaskHost, withContext } from '../scope';
import { Side } from './sides';

/** File events are lost on shares and under load, and a server sends none, so the source is looked through. */
const LOOK_EVERY_MS = { disk: 1000, remote: 30_000 };
/** A large folder is looked through less often, so that watching takes a small share of a core. */
const REST_PER_LOOK = 20;
/** A folder that never comes to rest is synced all the same. */
const MOST_LOOKS_UNSETTLED = 10;
const RETRY_AFTER_MS = 60_000;
/** Timers stand still while a computer sleeps, so the clock is read again. */
const LONGEST_NAP_MS = 30_000;

/** Changes with any name, size or version under the folder, in whatever order they are listed. */
async function markOfTree(side: Side, folder: string, filter: Filter | undefined): Promise<number> {
  let mark = 0;
  const add = (more: number) => {
    mark = (mark + more) % 2 ** 52;
  };
  const folders: string[] = [];
  for await (const entries of side.list(folder)) {
    for (const { name, folder: isFolder, size, version, special } of entries) {
      if (filter && !filter.admits(folder + name, isFolder)) continue;
      const linked = special === 'link' ? await side.file(folder + name).catch(() => undefined) : undefined;
      add(markOf(`${folder}${name}\0${size}\0${linked?.validator ?? version}`));
      if (isFolder) folders.push(`${folder}${name}/`);
    }
  }
  for (const each of folders) add(await markOfTree(side, each, filter).catch(() => 0));
  return mark;
}

/** Trying again would not help, or could lock the account. */
const needsUser = (problem: Problem) =>
  problem.code === 'bad-credentials' ||
  questionIn(problem) !== undefined ||
  ERROR_KINDS[problem.code].exit === EXIT.wrongCall;

const timeText = (at: number) => new Date(at).toLocaleString([], { dateStyle: 'short', timeStyle: 'short' });

/** Runs a sync again and again, until it is stopped or finished. A round that fails is told, and tried again. */
export class Repeating {
  #progress: Progress | undefined;
  #restMs = 0;

  constructor(
    private readonly order: RunOrder,
    private readonly host: TaskHost,
  ) {}

  async run(round: (host: TaskHost) => Promise<RunResult>): Promise<RunResult> {
    const { order, host } = this;
    const tell: TaskHost['tell'] = (news) => {
      if (news.type === 'progress') this.#progress = news.progress;
      host.tell(news);
    };
    for (;;) {
      const mark = await this.#look();
      const result = await round({ ...host, tell });
      const { problem } = result;
      if (host.signal.aborted) return { ...result, problem: toProblem(host.signal.reason) };
      if (host.finishing.aborted || (problem && needsUser(problem))) return result;
      if (problem) host.tell({ type: 'log', line: { ...problem, at: Date.now(), level: 'warning' } });
      else await discardJob(order.spec.destination, host).catch(() => {});
      const { done = 0, deleted = 0 } = this.#progress?.items ?? {};
      const message = `Sent ${formatCount(done, 'file')}, and deleted ${deleted}.`;
      if (done + deleted > 0) host.tell({ type: 'log', line: { message, at: Date.now(), level: 'info' } });
      await this.#wait(mark, problem);
      if (host.signal.aborted) return { ...result, problem: toProblem(host.signal.reason) };
    }
  }

  /** Finish ends the wait too, and a last round follows, so that Done means that the two match. */
  async #wait(mark: number | undefined, problem: Problem | undefined): Promise<void> {
    const { everyMs = Number.POSITIVE_INFINITY, onChange } = this.order.spec.sync ?? {};
    const dueAt = Date.now() + Math.min(everyMs, problem ? RETRY_AFTER_MS : everyMs);
    const when = [onChange && 'when the folder changes', Number.isFinite(dueAt) && `at ${timeText(dueAt)}`];
    const state = problem ? `The last sync failed: ${problem.message}` : `In sync as of ${timeText(Date.now())}.`;
    this.#show(`${state} Next: ${when.filter(Boolean).join(', or ')}.`, problem);

    const waiting = new ChildAbort(this.host.signal);
    const stopListening = onAbort(this.host.finishing, () => waiting.abort(CLOSED));
    let [last, unsettled] = [mark, 0];
    while (!waiting.signal.aborted && Date.now() < dueAt) {
      await sleep(Math.min(dueAt - Date.now(), onChange ? this.#restMs : LONGEST_NAP_MS), waiting.signal).catch(
        () => {},
      );
      if (!onChange || waiting.signal.aborted) continue;
      const now = await this.#look();
      if (now !== mark && (now === last || ++unsettled >= MOST_LOOKS_UNSETTLED)) break;
      last = now;
    }
    stopListening();
    waiting.detach();
  }

  /** Undefined if the source cannot be listed, which the round then reports. */
  async #look(): Promise<number | undefined> {
    const { sources, sync, options } = this.order.spec;
    if (!sync?.onChange) return undefined;
    const source = sources[0] as FolderPlace;
    const started = performance.now();
    const look = async (context: StepContext) =>
      markOfTree(await Side.open(source, 'source', context), '', Filter.of(options));
    const mark = await withContext({ ...this.host, tell() {} }, { ...options, retries: 0 }, look).catch(
      () => undefined,
    );
    const least = LOOK_EVERY_MS[sourceTraits(source).remote ? 'remote' : 'disk'];
    this.#restMs = Math.max(least, (performance.now() - started) * REST_PER_LOOK);
    return mark;
  }

  #show(waiting: string, problem: Problem | undefined): void {
    if (!this.#progress) return;
    const progress = { ...atRest(this.#progress), waiting, resting: problem ? 'failed' : 'in-sync' } as const;
    this.host.tell({ type: 'progress', progress, details: {} });
  }
}
