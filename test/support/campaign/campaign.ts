// The story of each seed: runs with faults, changes between them, and an end in success or a cancel.
import { describe, onTestFinished, test } from 'vitest';
import { has } from '../processes';
import { hasCeph } from '../servers/ceph';
import { hasNginx } from '../servers/nginx';
import { canMount } from '../small-disk';
import { CHANGES, change } from './changes';
import { dice } from './dice';
import { cancelInApp, cancelUnfinished, runCommand } from './runs';
import { SERVERS } from './servers';
import { endsFor, randomSetting } from './settings';
import { World } from './world';

const { SLUICE_CRASH_SEED, SLUICE_CRASH_RUNS, SLUICE_CRASH_PLACES, SLUICE_CRASH_CLI } = process.env;
/** From this seed on, one end or both are servers of files. */
const FIRST_SERVER_SEED = 10_000;
const CHOSEN = SLUICE_CRASH_PLACES?.split(',') ?? Object.keys(SERVERS);
if (!CHOSEN.every((name) => name in SERVERS)) throw new Error(`SLUICE_CRASH_PLACES takes ${Object.keys(SERVERS)}`);
/** One test file each, since that is what the runner runs side by side. */
const SHARDS = 3;
const STOPS = ['kill', 'kill', 'pause', 'pause', 'pause', 'fill'];
const UPSETS = ['cut', 'cut', 'stall', 'source', 'source', 'foreign'];

const hasPackers = () => has('tar', 'gzip', 'zstd', 'xz', 'bzip2');

function upsets({ pick }) {
  const picked = Array.from({ length: pick([0, 0, 1, 1, 2, 3]) }, () => pick(UPSETS));
  // After two changes, a zip could rightly hold a mix of files that the source never had at one time.
  return picked.filter((name, index) => name !== 'source' || picked.indexOf(name) === index);
}

async function changeSome(scene, groups, count) {
  for (let made = 0; made < count; made++) {
    const done = await change(groups, scene);
    if (done) scene.tell(done);
  }
}

/** The world stands still, and the user clears the way if need be. Then the command must end with 0. */
async function finish(scene) {
  const { world, model, tell } = scene;
  if (!(await runCommand(scene))) return;
  world.checksum &&= world.version.checksum;
  const { taken, stale } = model.obstacles;
  if (taken.length > 0) world.policy = scene.dice.pick([world.policy, 'rename', 'overwrite', 'skip']);
  for (const name of [...(world.order.policy === 'fail' ? taken : []), ...stale]) {
    tell(`remove ${name}`);
    await world.destination.remove(name);
    model.userRemoved(name);
  }
  const error = await runCommand(scene);
  if (error) throw new Error(`not live: ${error} with the way clear`);
}

const endsOf = (seed) =>
  seed < FIRST_SERVER_SEED ? {} : endsFor(seed - FIRST_SERVER_SEED, CHOSEN, dice(`ends ${seed}`));

function seedsToRun() {
  const from = (first, length) => Array.from({ length }, (_, index) => first + index);
  const first = Number(SLUICE_CRASH_SEED ?? (SLUICE_CRASH_PLACES ? FIRST_SERVER_SEED : 1));
  const seeds = from(first, Number(SLUICE_CRASH_RUNS ?? 48));
  if (SLUICE_CRASH_SEED || SLUICE_CRASH_RUNS || SLUICE_CRASH_PLACES) return seeds;
  return [...seeds, ...from(FIRST_SERVER_SEED, 4 * CHOSEN.length)];
}

const hasServers = (seed) => Object.values(endsOf(seed)).every((name) => !name || SERVERS[name].available());

async function play(seed, tell) {
  const plot = dice(`plot ${seed}`);
  const world = new World(randomSetting(plot, endsOf(seed)));
  tell(world.title);
  const model = await world.open(SLUICE_CRASH_CLI);
  // Each act has its own dice, so that what the timing does to one does not shift the choices of the next.
  const act = (name) => ({ world, model, tell, dice: dice(`${name} ${seed}`) });
  const jobs = new Set();

  // With no wire there are no moments, and only a taken name leaves a job half done.
  const wireless = world.source.local && world.destination.local;
  await changeSome(act('before'), CHANGES.before, Number(plot.oneIn(5) || (wireless && !model.watches)));
  for (let round = 0, rounds = plot.pick([1, 1, 1, 2, 2, 3]); round < rounds; round++) {
    const refused = world.kindName === 'list' && world.source.issueKey && plot.oneIn(3);
    if (refused) world.source.withheld = [...world.files.keys()].at(-1);
    jobs.add(world.order.job);
    await runCommand(act(`run ${round}`), [...(refused || plot.oneIn(8) ? [] : [plot.pick(STOPS)]), ...upsets(plot)]);
    world.source.withheld = undefined;
    await changeSome(act(`changes ${round}`), CHANGES.between(world), plot.pick([0, 1, 1, 1, 2, 2, 3]));
  }

  jobs.add(world.order.job);
  const cancels = plot.oneIn(5);
  if (!cancels) await finish(act('finish'));
  else if (!SLUICE_CRASH_CLI) await cancelInApp(act('cancel'));
  // A job that another command has left behind keeps its partial data until it is cancelled.
  if (jobs.size > 1 || (cancels && SLUICE_CRASH_CLI)) await cancelUnfinished(act('clear'));
  const strays = await world.destination.strays();
  if (strays.length > 0) throw new Error(`left behind: ${strays}`);
}

export function campaign(shard) {
  const own = seedsToRun().filter((seed, index) => index % SHARDS === shard && hasServers(seed));
  describe.runIf(own.length > 0 && hasCeph() && hasNginx() && canMount() && hasPackers())(
    'under faults and changes',
    () => {
      test.each(own.length > 0 ? own : [0])('seed %i is never wrong, loses nothing, and ends', async (seed) => {
        const story = [];
        onTestFinished(({ task: { result } }) => {
          if (result.state === 'pass' && !process.env.SLUICE_CRASH_SEED) return;
          console.log(`seed ${seed} ${result.state}: ${result.errors?.[0].message ?? ''}\n  ${story.join('\n  ')}`);
        });
        await play(seed, (line) => story.push(line));
      });
    },
  );
}
