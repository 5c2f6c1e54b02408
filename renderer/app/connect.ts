/** Keeps the window's view of the engine up to date. */
import type { ApiEvent } from '../../shared/api/contract';
import type { EngineEvents } from '../../shared/api/engine';
import { recordSample } from '../details/history';
import { api, listen } from './api';
import { runCommand } from './commands';
import { attempt, toast } from './navigation';
import { useEngine } from './store';

function applyJobs({ changed, removed, totals }: EngineEvents['jobs']): void {
  const { jobs, shape } = useEngine.getState();
  let reshaped = removed.length > 0;
  for (const id of removed) jobs.delete(id);
  for (const job of changed) {
    const before = jobs.get(job.id);
    reshaped ||= before?.state !== job.state || before.position !== job.position || before.title !== job.title;
    reshaped ||= before?.progress.resting !== job.progress.resting;
    jobs.set(job.id, job);
    if (job.state === 'running') recordSample(job);
  }
  useEngine.setState({ totals, shape: shape + Number(reshaped) });
}

function receive(event: ApiEvent): void {
  if (event.name === 'jobs') applyJobs(event.payload);
  else if (event.name === 'preferences') useEngine.setState({ preferences: event.payload });
  else runCommand(event.payload);
}

export function connect(): void {
  // Events that come while the state loads may be newer than it.
  let early: ApiEvent[] | undefined = [];
  async function load(): Promise<void> {
    early ??= [];
    const { jobs, totals, warnings, ...preferences } = await api('state', {});
    useEngine.setState(({ shape }) => ({
      jobs: new Map(jobs.map((job) => [job.id, job])),
      shape: shape + 1,
      totals,
      preferences,
      connected: true,
    }));
    for (const event of early) receive(event);
    early = undefined;
    for (const warning of warnings) toast(warning, true);
    runCommand('opened');
  }
  listen(
    (event) => (early ? early.push(event) : receive(event)),
    () => attempt(load()),
    () => useEngine.setState({ connected: false }),
  );
}
