import { availableParallelism } from 'node:os';
import type { Worker } from 'node:worker_threads';
import { messageOf, SluiceError, toProblem } from '../../../../shared/errors';
import type { Answer, FromWorker, Ledger, LedgerCall, Task, TaskNews, ToWorker } from '../../worker/protocol';

import { newThread } from './thread';

const MOST_WORKERS = 4;
const IDLE_MS = 5000;
/** A task that has not stopped by now is stuck, and only ending its thread can close its files. */
const STOP_TIMEOUT_MS = 15_000;

export interface TaskHandle<T> {
  /** Rejects with `worker-crashed` if the thread dies. */
  result: Promise<T>;
  stop(): void;
  finish(): void;
}

interface RunningTask {
  ledger: Ledger;
  onNews?(news: TaskNews): void;
  settle(answer: Answer): void;
}

interface Thread {
  worker: Worker;
  tasks: Map<string, RunningTask>;
  idleTimer?: NodeJS.Timeout;
}

/** A few worker threads, several tasks to each. Idle ones end. */
export class WorkerPool {
  readonly #threads = new Set<Thread>();
  #nextTask = 0;
  #proxy: string | undefined;

  constructor(
    private readonly inTransaction: <T>(work: () => T) => T,
    private readonly script?: URL,
  ) {}

  start<T>(task: Task, ledger: Ledger, onNews?: RunningTask['onNews']): TaskHandle<T> {
    const thread = this.#leastBusy();
    const taskId = String(this.#nextTask++);
    const post = (message: ToWorker) => thread.worker.postMessage(message);
    let stuckTimer: NodeJS.Timeout | undefined;
    const result = new Promise<T>((resolve, reject) => {
      const settle = (answer: Answer) => {
        clearTimeout(stuckTimer);
        thread.tasks.delete(taskId);
        if (thread.tasks.size === 0) thread.idleTimer = setTimeout(() => this.#retire(thread), IDLE_MS).unref();
        if ('problem' in answer) reject(SluiceError.from(answer.problem));
        else resolve(answer.value as T);
      };
      thread.tasks.set(taskId, { ledger, onNews, settle });
    });
    clearTimeout(thread.idleTimer);
    post({ type: 'start', taskId, task });
    return {
      result,
      finish: () => post({ type: 'finish', taskId }),
      stop: () => {
        if (!thread.tasks.has(taskId)) return;
        stuckTimer ??= setTimeout(() => this.#retire(thread), STOP_TIMEOUT_MS);
        post({ type: 'stop', taskId });
      },
    };
  }

  /** Running tasks use it from their next request on. */
  useProxy(proxy: string | undefined): void {
    if (proxy === this.#proxy) return;
    this.#proxy = proxy;
    for (const { worker } of this.#threads) worker.postMessage({ type: 'proxy', proxy } satisfies ToWorker);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#threads].map((thread) => this.#retire(thread)));
  }

  #leastBusy(): Thread {
    const [least] = [...this.#threads].sort((a, b) => a.tasks.size - b.tasks.size);
    const full = this.#threads.size >= Math.min(MOST_WORKERS, Math.max(2, availableParallelism()));
    return least && (least.tasks.size === 0 || full) ? least : this.#spawn();
  }

  #spawn(): Thread {
    const worker = newThread(this.script);
    worker.postMessage({ type: 'proxy', proxy: this.#proxy } satisfies ToWorker);
    const thread: Thread = { worker, tasks: new Map() };
    let cause = 'it ended without saying why';
    worker.on('message', (message: FromWorker) => this.#receive(thread, message));
    worker.on('error', (error) => (cause = messageOf(error)));
    worker.on('exit', () => {
      this.#threads.delete(thread);
      const problem = { code: 'worker-crashed', message: `The thread that ran this job died: ${cause}.` } as const;
      for (const task of [...thread.tasks.values()]) task.settle({ problem });
    });
    this.#threads.add(thread);
    return thread;
  }

  async #retire(thread: Thread): Promise<void> {
    this.#threads.delete(thread);
    await thread.worker.terminate();
  }

  #receive(thread: Thread, message: FromWorker): void {
    if (message.type === 'ledger') {
      thread.worker.postMessage({
        type: 'ledger',
        batch: message.batch,
        answers: this.#runLedgerCalls(thread, message.calls),
      } satisfies ToWorker);
      return;
    }
    const task = thread.tasks.get(message.taskId);
    if (message.type === 'ended') task?.settle(message.answer);
    else task?.onNews?.(message);
  }

  #runLedgerCalls(thread: Thread, calls: LedgerCall[]): Answer[] {
    const answer = ({ taskId, method, args }: LedgerCall): Answer => {
      const ledger = thread.tasks.get(taskId)?.ledger;
      if (!ledger) return { problem: { code: 'interrupted', message: 'The job has ended.' } };
      return { value: Reflect.apply(ledger[method], ledger, args) };
    };
    try {
      return this.inTransaction(() => calls.map(answer));
    } catch (error) {
      return calls.map(() => ({ problem: toProblem(error) }));
    }
  }
}
