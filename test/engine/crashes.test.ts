// Seeded runs of random jobs with faults at random moments. SLUICE_CRASH_RUNS sets how many, and SLUICE_CRASH_SEED the first.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { sampleRows } from '../../electron/engine/endpoints/sample/rows';
import { cleanEnv } from '../support/command';
import { DESTINATIONS, SOURCES, STAGES } from '../support/crash-parts';
import { noise } from '../support/data';
import { openFiles, until } from '../support/processes';
import { hasCeph } from '../support/servers/ceph';
import { hasNginx } from '../support/servers/nginx';
import { tripwire } from '../support/servers/tripwire';
import { canMount, smallDisk } from '../support/small-disk';
import { workspace } from '../support/workspace';

const FIRST_SEED = Number(process.env.SLUICE_CRASH_SEED ?? 1);
const RUNS = Number(process.env.SLUICE_CRASH_RUNS ?? 8);
const MOST_FAULTS = 4;
const data = Buffer.concat([...sampleRows(18_000_000)]);

/** A random job whose state folder and local files lie on a disk that can be filled. */
async function arrange(pick, atMoment) {
  const disk = smallDisk(64);
  const w = Object.assign(workspace({}, disk.folder), { elsewhere: workspace().folder });
  const wires = [];
  const through = async (origin) => wires[wires.push(await tripwire(origin, atMoment)) - 1].origin;
  const to = pick(Object.keys(DESTINATIONS));
  // Moments come from the network, so one end must be on it.
  const from = pick(Object.keys(SOURCES).filter((kind) => to !== 'file' || !['file', 'folder'].includes(kind)));
  const stage = pick(Object.keys(STAGES));
  const [source, far] = [await SOURCES[from]({ w, data, through }), await DESTINATIONS[to]({ w, through })];
  const { flags, undo = (bytes) => bytes, pieces = source.files ?? 1 } = STAGES[stage];
  return {
    w,
    disk,
    far,
    wires,
    name: `${from} ${stage} ${to}`,
    command: ['copy', ...source.args, ...far.args, ...flags, '--stall-timeout', '2s'],
    env: { ...source.env, ...far.env },
    /** Whatever shows under a final name must be whole and right. True if that is all of the source. */
    async checkResults() {
      const results = [];
      for (const key of await far.keys()) results.push(await undo(await far.read(key), w));
      const joined = Buffer.concat(results);
      const halves = [data.subarray(0, joined.length), data.subarray(data.length - joined.length)];
      const right = (results.length === pieces ? [data] : halves).some((expected) => expected.equals(joined));
      expect(right, `${results.length} results, ${joined.length} bytes`).toBe(true);
      return results.length === pieces;
    },
  };
}

/** The window's engine takes the job up, and cancels it at a random moment. Its process lives on, so leaks show. */
async function cancelInApp({ w, command, env, wires }, onMoments) {
  onTestFinished(() => vi.unstubAllEnvs());
  for (const [name, value] of Object.entries(cleanEnv(w.home, env))) vi.stubEnv(name, value);
  const spec = JSON.parse((await w.sluice([...command, '--print-job'], { env })).stdout);
  const { instance, rested } = w.engine();
  const { id } = await instance.add(spec, true);
  onMoments(() => instance.queue.cancel(id));
  const { state, error } = await rested(id);
  expect([['cancelled', 'done'].includes(state), error]).toEqual([true, undefined]);
  await until(() => wires.every(({ clients }) => clients.size === 0), 'the sockets to close');
  expect([openFiles(w.folder), instance.dispatcher.budget.used]).toEqual([[], 0]);
}

describe.runIf(hasCeph() && hasNginx() && canMount())('after kills, pauses, cuts, stalls and full disks', () => {
  test.each(Array.from({ length: RUNS }, (_, index) => FIRST_SEED + index))(
    'run %i ends with exactly the right bytes, or cancelled with nothing left',
    async (seed) => {
      const dice = noise(4096, `crash ${seed}`)[Symbol.iterator]();
      const pick = (choices) => choices[dice.next().value % choices.length];
      let [running, atMoment] = [null, () => {}];
      const job = await arrange(pick, (line) => atMoment(line));
      const story = [job.name];
      onTestFinished(({ task }) => console.log(`run ${seed} ${task.result.state}: ${story.join(', ')}`));

      // A signal comes a little after its moment, so that it also meets the work between requests.
      const signal = (name) => setTimeout((child) => child.kill(name), pick([0, 0, 3, 10, 30]), running.child);
      const FAULTS = {
        kill: () => signal('SIGKILL'),
        pause: () => signal('SIGINT'),
        cut: (line) => line.cut(),
        stall: (line) => line.stall(),
        fill: () => job.disk.fill(),
      };
      atMoment = (line) => {
        const fault = story.length <= MOST_FAULTS && pick([false, false, false, pick(Object.keys(FAULTS))]);
        if (fault) FAULTS[story[story.push(fault) - 1]](line);
      };

      let runsLeft = pick([0, 1, 99, 99, 99, 99]);
      let done = false;
      for (; runsLeft > 0 && !done; runsLeft--) {
        running = job.w.launch([...job.command, '--json'], { env: job.env });
        const { code, result, stderr } = await running.ended;
        if (job.disk.unfill() && code === 1) expect(result?.error?.code, stderr).toBe('disk-full');
        else expect([0, 130, null], stderr).toContain(code);
        const whole = await job.checkResults();
        done = code === 0 || (await job.w.jobs())[0]?.state === 'done';
        if (done) expect(whole).toBe(true);
      }
      if (!done) {
        story.push('cancel');
        await cancelInApp(job, (cancel) => (atMoment = () => pick([false, false, false, false, true]) && cancel()));
        await job.checkResults();
      }
      expect(await job.far.strays()).toEqual([]);
    },
  );
});
