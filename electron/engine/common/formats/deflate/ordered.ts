import { availableParallelism } from 'node:os';
import type { Lease, StepMemory } from '../../contracts';
import { Notifier } from '../../stream/waiting';

/** A piece of work that is already running, and the memory it holds until its result has been passed on. */
export interface Task<T> {
  result: Promise<T>;
  bytes: number;
}

/** Enough small tasks to keep the threads fed. Large ones are bounded by memory long before. */
const MOST_TASKS = 64;

/**
 * Lets tasks run ahead, on as many cores as memory allows, and emits their results in order.
 * Emits as soon as the oldest is done, even while the input is quiet. Fails after the results that came before the error.
 */
export async function* inOrder<T>(
  tasks: AsyncIterable<Task<T>>,
  taskBytes: number,
  memory: StepMemory,
): AsyncIterable<T> {
  const queue: (Task<T> & { lease: Lease })[] = [];
  const changed = new Notifier();
  const extra = memory.tryLease(taskBytes * availableParallelism());
  const room = taskBytes * (2 + (extra ? availableParallelism() : 0));
  let queued = 0;
  let open = true;
  let ending: { error?: unknown } | undefined;

  async function feed(): Promise<void> {
    for await (const task of tasks) {
      // Its error is met when its turn comes.
      task.result.catch(() => {});
      if (!open) return;
      queue.push({ ...task, lease: memory.hold(queued < 2 * taskBytes ? task.bytes : 0) });
      queued += task.bytes;
      changed.notify();
      while (open && (queued >= room || queue.length >= MOST_TASKS)) await changed.wait();
    }
  }

  const end = (how: { error?: unknown }) => {
    ending = how;
    changed.notify();
  };
  feed().then(
    () => end({}),
    (error: unknown) => end({ error }),
  );
  try {
    for (;;) {
      const [task] = queue;
      if (task) {
        const result = await task.result;
        queue.shift();
        task.lease.release();
        queued -= task.bytes;
        changed.notify();
        yield result;
      } else if (!ending) await changed.wait();
      else if ('error' in ending) throw ending.error;
      else return;
    }
  } finally {
    open = false;
    changed.notify();
    for (const lease of [extra, ...queue.map((task) => task.lease)]) lease?.release();
  }
}
