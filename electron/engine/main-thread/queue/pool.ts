import { availableParallelism } from 'node:os';
import type { Worker } from 'node:worker_threads';
import { messageOf, SluiceError, toProblem } from '../../../../shared/errors';
import type {
  Answer,
  FromWorker,
  Ledger,
  LedgerCall,
  NetworkCall,
  NetworkState,
  Task,
  TaskNews,
  ToWorker,
} from '../../worker/protocol';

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

export interface NetworkDesk {
  answer(call: NetworkCall): Promise<unknown>;
  refused(origin: string, stamp: string): void;
}

/** A few worker threads, several tasks to each. Idle ones end. */
export class WorkerPool {
  readonly #threads = new Set<Thread>();
  #nextTask = 0;
  #network: NetworkState | undefined;
  /** Resolves when the workers know the latest state of the network. No task may start before. */
  informed: Promise<void> = Promise.resolve();

  constructor(
    private readonly inTransaction: <T>(work: () => T) => T,
    private readonly desk: NetworkDesk,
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
  useNetwork(coming: Promise<NetworkState>): void {
    this.informed = Promise.allSettled([this.informed, coming]).then(async () => {
      const state = await coming;
      if (JSON.stringify(state) === JSON.stringify(this.#network)) return;
      this.#network = state;
      for (const { worker } of this.#threads) worker.postMessage({ type: 'network', state } satisfies ToWorker);
    });
    // The tasks that wait for it report a failure.
    this.informed.catch(() => {});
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
    if (this.#network) worker.postMessage({ type: 'network', state: this.#network } satisfies ToWorker);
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
    const post = (reply: ToWorker) => thread.worker.postMessage(reply);
    if (message.type === 'ledger')
      post({ type: 'ledger', batch: message.batch, answers: this.#runLedgerCalls(thread, message.calls) });
    else if (message.type === 'network-call')
      void this.desk
        .answer(message.call)
        .then(
          (value) => ({ value }),
          (error: unknown) => ({ problem: toProblem(error) }),
        )
        .then((answer) => post({ type: 'network-answer', id: message.id, answer }));
    else if (message.type === 'refused') this.desk.refused(message.origin, message.stamp);
    else if (message.type === 'ended') thread.tasks.get(message.taskId)?.settle(message.answer);
    else thread.tasks.get(message.taskId)?.onNews?.(message);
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
