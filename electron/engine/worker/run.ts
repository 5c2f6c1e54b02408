import { repeats } from '../../../shared/job/sync';
import { Passes } from './passes';
import { Pipeline } from './pipeline';
import type { RunOrder, RunResult } from './protocol';
import { Scope, type TaskHost } from './scope';

const REPORT_EVERY_MS = 250;

/** Runs a job until it is done, has failed or is stopped. Everything that it opened is closed by then. */
export async function runJob(order: RunOrder, host: TaskHost): Promise<RunResult> {
  const { spec } = order;
  if (!spec.sync) return runPasses(order, host);
  // Its plan has already told what is the same.
  const replacing: RunOrder = { ...order, spec: { ...spec, options: { ...spec.options, onConflict: 'overwrite' } } };
  if (!repeats(spec.sync)) return runPasses(replacing, host);
  const { Repeating } = await import('./sync/repeating');
  return new Repeating(order, host).run((listening) => runPasses(replacing, listening));
}

async function runPasses(order: RunOrder, host: TaskHost): Promise<RunResult> {
  const passes = new Passes();
  for (let { asked } = host; ; asked = false) {
    const scope = new Scope({ ...host, asked }, order.spec.options);
    const pipeline = new Pipeline(order, scope, passes);
    const report = () =>
      host.tell({ type: 'progress', progress: pipeline.meter.snapshot(), details: scope.freshDetails() });
    const timer = setInterval(report, REPORT_EVERY_MS);
    const problem = await pipeline.run().then(
      () => undefined,
      (error: unknown) => scope.problemOf(error),
    );
    clearInterval(timer);
    report();
    await scope.close();
    if (!pipeline.startOver) return { problem, keptProgress: pipeline.keptProgress };
  }
}
