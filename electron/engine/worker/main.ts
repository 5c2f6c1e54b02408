/** The entry point of a worker thread. It runs several jobs and queries at once. */
import { parentPort, workerData } from 'node:worker_threads';
import { SluiceError, toProblem } from '../../../shared/errors';
import { loadPlace } from '../places/registry';
import { LedgerClient } from './ledger-client';
import { NetworkClient } from './network-client';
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
const networks = new NetworkClient(post);

async function perform(taskId: string, task: Task): Promise<void> {
  const control = { stop: new AbortController(), finish: new AbortController() };
  controls.set(taskId, control);
  const network = networks.for({
    secrets: task.access.secrets,
    warn: (message) => post({ type: 'log', taskId, line: { at: Date.now(), level: 'warning', message } }),
  });
  const host: TaskHost = {
    asked: task.kind === 'run' && task.asked,
    jobId: task.jobId,
    access: task.access,
    signal: control.stop.signal,
    finishing: control.finish.signal,
    ledger: ledgers.for(taskId),
    network,
    tell(news) {
      if (news.type === 'log') network.noteFailure(news.line);
      post({ ...news, taskId });
    },
  };
  let answer: Answer;
  try {
    if (task.kind === 'run') {
      const result = await runJob(task, host);
      network.noteFailure(result.problem);
      answer = { value: result };
    } else answer = { value: await runQuery(task.name, task.input, host) };
  } catch (error) {
    answer = { problem: toProblem(error) };
    network.noteFailure(answer.problem);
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
    case 'network':
      return networks.update(message.state);
    case 'network-answer':
      return networks.answer(message.id, message.answer);
    case 'ledger':
      return ledgers.answer(message.batch, message.answers);
  }
});
