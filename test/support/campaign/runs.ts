// One run of a world's command, with faults and changes at moments on the wire, and the model's verdict on it.
import { expect, onTestFinished, vi } from 'vitest';
import { cleanEnv, ON_TIME } from '../command';
import { sha256 } from '../data';
import { openFiles } from '../processes';
import { CHANGES, change } from './changes';

/** A signal comes a little after its moment, so that it also meets the work between requests. */
const signal =
  (name) =>
  ({ run, dice, line }) => {
    // On a silent line a small job cannot outrun its signal.
    if (!dice.oneIn(3)) line.stall();
    setTimeout(() => run.child.kill(name), dice.pick([0, 3, 10, 30, 60]));
    run.excuses.push('interrupted');
    return name;
  };

/** Each returns what it did, or nothing if it must wait for a later moment. */
const EVENTS = {
  kill: signal('SIGKILL'),
  pause: signal('SIGINT'),
  cut({ line }) {
    line.cut();
    return 'cut';
  },
  stall({ line }) {
    line.stall();
    return 'stall';
  },
  fill({ world, run }) {
    world.disk.fill();
    run.excuses.push('disk-full');
    return 'fill the disk';
  },
  async source(scene) {
    // Pages that change under a reader have no one version, and the API does not say so.
    const done = !scene.world.paging && (await change(CHANGES.source, scene));
    if (done) scene.model.sourceIs(scene.world.version);
    return done;
  },
  foreign: (scene) => !scene.run.excuses.includes('disk-full') && change(CHANGES.foreign, scene),
};

/** Roughly how many moments a whole run has. */
function momentsIn(world) {
  const { source, destination, files, wantedNames } = world;
  const { first = 1, read = world.kind.many ? 4 : 3 } = source.moments ?? {};
  const { first: before = 1, write = 4 } = destination.moments ?? {};
  const reading = world.paging ? 10 : source.local ? 0 : first + read * files.size;
  const writing = destination.local ? 0 : before + write * wantedNames.length;
  return Math.max(1, reading + writing) + (world.large ? 6 : 0);
}

/** Has each of `events` happen once, at a random moment or the first after it that will do. */
function schedule(scene, events) {
  const { world, dice, tell } = scene;
  // Late moments leave more behind for the next run to get wrong.
  const late = () => Math.max(dice.below(momentsIn(world)), dice.below(momentsIn(world)));
  // Most of a server's moments go to signing in and looking, so half the events count from a partial file's first bytes.
  const { source, destination } = world;
  const canAim = (source.moments || destination.moments) && destination.partials;
  const timed = (event) =>
    canAim && dice.oneIn(2)
      ? {
          event,
          clock: 'sending',
          from: dice.below(dice.pick([2, 4, Math.ceil((destination.moments?.write ?? 8) / 2)])),
        }
      : { event, clock: 'all', from: late() };
  const waiting = new Set(events.map(timed));
  const before = canAim && destination.partials().join();
  const moments = { all: 0, sending: 0 };
  world.atMoment = async (line) => {
    moments.all++;
    if (canAim && (moments.sending > 0 || destination.partials().join() !== before)) moments.sending++;
    for (const each of [...waiting].filter(({ clock, from }) => from < moments[clock])) {
      const done = await each.event({ ...scene, line });
      if (!done) continue;
      waiting.delete(each);
      tell(`    ${done}, at byte ${line.passed} of ${line.replying ? 'the reply to ' : ''}${line.what.slice(0, 90)}`);
    }
  };
}

export function begin({ world, model, tell }, how) {
  const { policy = 'none', checksum, source } = world;
  tell(
    `${how}, policy ${policy}${checksum ? ', with a checksum' : ''}${source.withheld ? `, ${source.withheld} refused` : ''}`,
  );
  model.runBegins(world.order, world.version);
  return { excuses: source.withheld ? ['link-dead'] : [] };
}

export async function judge({ world, model, tell }, outcome) {
  await world.wire.closed();
  const filled = world.disk.unfill();
  const shown = await world.shown();
  // A run that stops between two renames has lost nothing. By the end, no such file may be left.
  for (const [name, { hash }] of outcome.code === 0 ? [] : model.files) {
    const waiting = !shown.has(name) && world.destination.aside?.(name).find((bytes) => sha256(bytes) === hash);
    if (waiting) shown.set(name, { hash, size: `${waiting.length}, set aside` });
  }
  tell(
    `    => ${outcome.error ?? 'done'}; shows ${[...shown].map(([name, { size }]) => `${name} ${size}`).join(', ')}`,
  );
  if (outcome.said) tell(outcome.said.trimEnd().replace(/^/gm, '       '));
  model.runEnded({ ...outcome, unrecorded: filled || outcome.code === null }, shown);
}

/** Returns the error code, or nothing if the run ended with 0. */
export async function runCommand(scene, eventNames = []) {
  const { world } = scene;
  const run = begin(scene, 'run');
  schedule(
    { ...scene, run },
    eventNames.map((name) => EVENTS[name]),
  );
  // Only where a line may go silent must time limits run out. Elsewhere they would take a busy machine for a stall.
  const maySilence = eventNames.some((name) => ['stall', 'pause'].includes(name));
  const limits = maySilence ? ['--stall-timeout', world.large ? '2s' : '700ms'] : [];
  const running = world.w.launch([...world.command, ...limits, '--json'], {
    env: { ...world.env, ...(maySilence && ON_TIME) },
  });
  run.child = running.child;
  const { code, signal: endedBy, result, stderr } = await running.ended;
  const signalled = ['SIGKILL', 'SIGINT'].includes(endedBy);
  const error = code === 0 ? undefined : signalled ? 'interrupted' : (result?.error?.code ?? `exit ${code ?? endedBy}`);
  await judge(scene, { code, error, excuses: run.excuses, said: stderr });
  return error;
}

/** The window's engine takes the job up, and cancels it at a random moment. Its process lives on, so leaks show. */
export async function cancelInApp(scene) {
  const { w, command, env, source, destination, scratch } = scene.world;
  onTestFinished(() => vi.unstubAllEnvs());
  for (const [name, value] of Object.entries(cleanEnv(w.home, env))) vi.stubEnv(name, value);
  const printed = (await w.sluice([...command, '--print-job'], { env })).stdout;
  const { instance, rested } = w.engine();
  const { excuses } = begin(scene, 'run in the app');
  const cancel = () => {
    added.then(({ id }) => instance.queue.cancel(id));
    return 'cancel';
  };
  schedule(scene, [cancel]);
  const filled = (part, { secret }) => JSON.parse(JSON.stringify(part).replace(/\$\{SLUICE_SECRET_\w+\}/g, secret));
  const job = JSON.parse(printed);
  const added = instance.add({ ...filled(job, source), destination: filled(job.destination, destination) }, true);
  const { id } = await added;
  const { state, error } = await rested(id);
  scene.world.atMoment = () => {};
  await instance.queue.cancel(id);
  const outcome = state === 'done' ? { code: 0 } : { code: 1, error: error?.code ?? state, said: error?.message };
  expect(state === 'cancelled' ? error : undefined).toBeUndefined();
  await judge(scene, { ...outcome, excuses: [...excuses, 'cancelled'] });
  expect([openFiles(w.folder), openFiles(scratch), instance.dispatcher.budget.used]).toEqual([[], [], 0]);
}

export async function cancelUnfinished(scene) {
  const { world } = scene;
  world.atMoment = () => {};
  const unfinished = (await world.w.jobs()).filter(({ state }) => !['done', 'cancelled'].includes(state));
  if (unfinished.length === 0) return;
  begin(scene, `cancel ${unfinished.length} unfinished`);
  for (const { id } of unfinished) {
    const { code, stderr } = await world.w.sluice(['cancel', id], { env: world.env });
    expect(code, stderr).toBe(0);
  }
  await judge(scene, { code: 1, error: 'cancelled', excuses: ['cancelled'] });
}
