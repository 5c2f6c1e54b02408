/** The entry point of a worker thread. It runs several jobs and queries at once. */
import { parentPort, workerData } from 'node:worker_threads';
import { SluiceError, toProblem } from '../../../shared/errors';
import { PLAIN_NETWORK } from '../common/net/network';
import { loadPlace } from '../places/registry';
import { LedgerClient } from './ledger-client';
import type { Answer, FromWorker, Preload, Task, ToWorker } from './protocol';
import { runQuery } from './queries';
import { runJob } from './run';
import type { TaskHost } from './scope';

// Electron's fs would take a user's own .asar file for a folder.
Object.assign(process, { noAsar: true });

for (const kind of workerData as Preload) void loadPlace(kind as never);

const post = (message: FromWorker) => parentPort?.postMessage(message);
const ledgers = new LedgerClient((batch, calls) => post({ type: 'ledger', batch, calls }));
const controls = new Map<string, { stop: AbortController; finish: AbortController }>();
let proxy: string | undefined;

async function perform(taskId: string, task: Task): Promise<void> {
  const control = { stop: new AbortController(), finish: new AbortController() };
  controls.set(taskId, control);
  const host: TaskHost = {
    jobId: task.jobId,
    access: task.access,
    signal: control.stop.signal,
    finishing: control.finish.signal,
    ledger: ledgers.for(taskId),
    network: { ...PLAIN_NETWORK, proxy: () => proxy },
    tell: (news) => post({ ...news, taskId }),
  };
  let answer: Answer;
  try {
    answer = { value: await (task.kind === 'run' ? runJob(task, host) : runQuery(task.name, task.input, host)) };
  } catch (error) {
    answer = { problem: toProblem(error) };
  }
  controls.delete(taskId);
  post({ type: 'ended', taskId, answer });
}

parentPort?.on('message', (message: ToWorker) => {
  switch (message.type) {
    case 'start':
      return void perform(message.taskId, message.task);
    case 'stop':
      return controls.get(message.taskId)?.stop.abort(new SluiceError('interrupted', 'The job was interrupted.'));
    case 'finish':
      return controls.get(message.taskId)?.finish.abort();
    case 'proxy':
      proxy = message.proxy;
      return;
    case 'ledger':
      return ledgers.answer(message.batch, message.answers);
  }
});
