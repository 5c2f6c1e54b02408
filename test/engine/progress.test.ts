import { expect, onTestFinished, test, vi } from 'vitest';
import { ProgressMeter } from '../../electron/engine/worker/progress';
import { planJob } from '../../shared/job/plan';
import { parseJob } from '../../shared/job/spec';
import { stepContext } from '../support/context';

test.each([
  [900, 'Check CSV'],
  [100, 'Read'],
])('with every queue empty and a check that computes for %i ms a second, %s is the slow step', (busyMs, label) => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  const file = { kind: 'file', path: 'a.csv' };
  const plan = planJob(parseJob({ sources: [file], stages: [{ kind: 'csv' }], destination: file }));
  const { scope } = stepContext();
  const contexts = plan.steps.map(({ label: name }) => scope.step({ name }));
  const meter = new ProgressMeter(plan, scope, contexts);
  for (const { starved } of meter.links) starved.start();
  contexts[1].compute(() => vi.advanceTimersByTime(busyMs));
  vi.advanceTimersByTime(1000 - busyMs);
  const { steps, slow } = meter.snapshot();
  expect(steps[slow].label).toBe(label);
});
