// The released commit, really built, leaves each job unfinished, and today's build takes it up.
import { appendFileSync, closeSync, openSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFailed, onTestFinished, test } from 'vitest';
import { RESULT_CHANGES } from '../support/campaign/changes';
import { dice } from '../support/campaign/dice';
import { begin, judge, runCommand } from '../support/campaign/runs';
import { LARGE_ROWS } from '../support/campaign/settings';
import { World } from '../support/campaign/world';
import { jsonLines } from '../support/command';
import { until } from '../support/processes';
import { buildReleased, hasReleasedCommit } from '../support/released';
import { hasCeph } from '../support/servers/ceph';
import { listening } from '../support/serving';
import { canMount } from '../support/small-disk';
import { workspace } from '../support/workspace';

const HALF = 9_000_000;
const WAYS = ['the same command', 'its id'];

const USUAL = { kindName: 'file', stepName: 'none', from: 'site', to: 'disk', count: 1, rows: 1500 };
const PLAIN = { carrier: 'none', tags: 'content', flags: ['--connections', '1'] };
const LARGE = { large: true, rows: LARGE_ROWS };

const asksFor =
  (pattern) =>
  ({ request }) =>
    pattern.test(request.url);
const halfway = ({ passed }) => passed >= HALF;
const sent = (lines) => lines.reduce((sum, { request }) => sum + Number(request.headers['content-length'] ?? 0), 0);

const twoDone = ({ items }) => items.done === 2;
const hasReached = (running, reached) =>
  jsonLines(running.stdout()).some((line) => line.type === 'progress' && reached(line));

const fileNumber = (path) => statSync(path).ino;

/** While a file is open, its number cannot go to a new one. */
function reservedNumber(path) {
  const descriptor = openSync(path);
  onTestFinished(() => closeSync(descriptor));
  return fileNumber(path);
}

const resultsOf = (w) => w.files('out').map((name) => `${name} ${w.read(join('out', name))}`);

// Each of these notes what the released run left, and returns the check that the next run built on it.

async function keepsPartialFile({ destination: { address, strays, names } }) {
  const before = (await strays()).map(address).map(reservedNumber);
  return async () => expect((await names()).map(address).map(fileNumber)).toEqual(before);
}

async function goesOnByRange(world) {
  const isKept = await keepsPartialFile(world);
  return async (lines) => {
    await isKept();
    const starts = lines.map(({ request }) => Number(/^bytes=(\d+)-/.exec(request.headers.range)?.[1] ?? 0));
    expect(starts.filter((start) => start > 0 && start <= HALF)).not.toEqual([]);
  };
}

async function goesOnByPage(world) {
  const isKept = await keepsPartialFile(world);
  return async (lines) => {
    await isKept();
    expect(lines.filter(asksFor(/page=2/))).toEqual([]);
  };
}

async function keepsResults({ destination: { address, names } }) {
  const paths = (await names()).map(address);
  const before = paths.map(reservedNumber);
  expect(before).not.toEqual([]);
  return () => expect(paths.map(fileNumber)).toEqual(before);
}

const sendsLessThan = (bytes) => () => (lines) => expect(sent(lines)).toBeLessThan(bytes);

const download = (carrier) => ({ ...LARGE, carrier, holdAt: halfway, proof: goesOnByRange });
const several = (kindName, more) => ({
  kindName,
  count: 4,
  reached: twoDone,
  holdAt: asksFor(/c\.csv/),
  proof: keepsResults,
  ...more,
});
/** Of four files, two were sent. */
const TO_S3 = { to: 's3', holdAt: asksFor(/c\.csv|\.003\./), proof: sendsLessThan(3 * 1500 * 64) };
const inParts = (more) => ({ ...LARGE, from: 'disk', proof: sendsLessThan(12_000_000), ...more });
const afterFirstPart = (line, earlier) => halfway(line) || sent(earlier) > 2 ** 23;

/**
 * The released run fails on the name that is `taken`. Or it is held at the line that `holdAt` picks, and paused once its
 * progress has `reached` that point.
 */
const JOBS = {
  'a download': download('none'),
  'a download with a secret in its query': download('query'),
  'a download with a token in its path': download('path'),
  'a download with an Authorization header': download('header'),
  'a list of links': several('list'),
  'a list of links with secrets': several('list', { carrier: 'query' }),
  'a folder to a disk': several('folder', { from: 'disk', taken: 'in/c.csv' }),
  'a prefix to a disk': several('folder', { from: 's3' }),
  'a folder to S3': several('folder', { from: 'disk', ...TO_S3 }),
  'an unzip': several('unzip', { from: 'disk', taken: 'c.csv' }),
  'an unzip of a link to S3': several('unzip', TO_S3),
  'the parts of a reply': several('parts', { taken: 'c.csv' }),
  'even pieces': { from: 'disk', stepName: 'split', taken: 'a.003.csv', proof: keepsResults },
  'even pieces of a link to S3': { stepName: 'split', ...TO_S3, proof: sendsLessThan(1500 * 32) },
  pages: {
    kindName: 'pages',
    tags: 'none',
    paging: { style: 'number', pageRows: 250 },
    holdAt: asksFor(/page=5/),
    reached: ({ bytes }) => bytes > 70_000,
    proof: goesOnByPage,
  },
  'a zip of a checked link to S3': inParts({
    from: 'site',
    stepName: 'zip',
    to: 's3',
    holdAt: asksFor(/partNumber=2/),
  }),
  'an upload to Azure': inParts({ to: 'azure', holdAt: afterFirstPart }),
  'an upload by tus': inParts({ to: 'tus', holdAt: afterFirstPart }),
};

describe.runIf(hasReleasedCommit() && hasCeph() && canMount())('a job that the released commit left unfinished', () => {
  const released = {};
  beforeAll(async () => Object.assign(released, await buildReleased()).remove);

  const launchReleased = (w, args, env) => w.launch([...args, '--json'], { cli: released.cli, env });

  async function pauseWhen(running, condition) {
    await until(() => running.child.exitCode !== null || condition(), 'the released run to get halfway');
    running.child.kill('SIGINT');
  }

  async function leaveUnfinished(job) {
    const world = new World({ ...USUAL, ...PLAIN, ...job });
    const story = [];
    onTestFailed(() => console.log(story.join('\n')));
    const scene = { world, model: await world.open(), dice: dice('released'), tell: (line) => story.push(line) };
    const { holdAt, taken, reached = ({ bytes }) => bytes > 0 } = job;
    if (taken) await world.destination.create(taken, 'mine');
    const [earlier, held] = [new Set(), new Set()];
    world.atMoment = (line) => {
      if (!taken && holdAt(line, [...earlier])) held.add(line.stall());
      else if (line.replying) earlier.add(line);
    };
    begin(scene, 'released run');
    const running = launchReleased(world.w, world.command, world.env);
    if (!taken) await pauseWhen(running, () => held.size > 0 && hasReached(running, reached));
    const { code, result, stderr } = await running.ended;
    expect(result?.error?.code, stderr).toBe(taken ? 'already-exists' : 'interrupted');
    if (taken) await world.destination.remove(taken);
    await judge(scene, { code, error: result.error.code, excuses: [result.error.code] });
    return { scene, world, id: result.id };
  }

  describe.each(WAYS)('taken up by %s', (way) => {
    const goOn = (w, command, id, env) =>
      w.launch([...(way === 'its id' ? ['resume', id] : command), '--json'], { env });

    test.each(Object.keys(JOBS))('goes on from where it was: %s', async (name) => {
      const { scene, world, id } = await leaveUnfinished(JOBS[name]);
      const { w, source, destination, carrier } = world;
      const requireBuiltOn = await JOBS[name].proof(world);
      const lines = new Set();
      world.atMoment = (line) => lines.add(line);
      // The released commit did not take a token in a path for a secret, so its user has no variable for one.
      const secrets = way === 'its id' && ['query', 'header'].includes(carrier) && { SLUICE_SECRET_1: source.secret };
      begin(scene, 'run');
      const { code, result, stderr } = await goOn(w, world.command, id, { ...world.env, ...secrets }).ended;
      expect([code, result?.state], stderr).toEqual([0, 'done']);
      await judge(scene, { code, excuses: [] });
      await requireBuiltOn([...lines]);
      expect([await destination.strays(), (await w.jobs()).map(({ state }) => state)]).toEqual([[], ['done']]);
    });

    test('a watch passes over what it sent, and replaces the result of a file that changes', async () => {
      const w = workspace();
      w.write({ 'in/same.txt': 'same', 'in/changed.txt': 'first', 'out/mine.txt': 'mine' });
      const command = ['copy', '--watch', 'in', 'out/', '--settle', '20ms', '--until-file', 'stop'];
      const running = launchReleased(w, command);
      await pauseWhen(running, () => hasReached(running, twoDone));
      const { id } = (await running.ended).result;
      const same = reservedNumber(w.path('out/same.txt'));
      w.write({ 'in/changed.txt': 'later', 'in/new.txt': 'new', stop: '' });
      const { code, stderr } = await goOn(w, command, id).ended;
      expect(code, stderr).toBe(0);
      expect(resultsOf(w)).toEqual(['changed.txt later', 'mine.txt mine', 'new.txt new', 'same.txt same']);
      expect(fileNumber(w.path('out/same.txt'))).toBe(same);
    });

    test('a followed log goes on with its next piece, and leaves alone those that were taken away', async () => {
      const w = workspace();
      w.write({ 'app.log': 'one..\ntwo..\nthr' });
      const command = ['copy', '--follow', 'app.log', 'out/', '--rotate-size', '6', '--until-file', 'stop'];
      const running = launchReleased(w, command);
      await pauseWhen(running, () => hasReached(running, twoDone));
      const { id } = (await running.ended).result;
      renameSync(w.path('out/app.00000001.log'), w.path('shipped'));
      appendFileSync(w.path('app.log'), 'ee\nfour.\n');
      w.write({ stop: '' });
      const { code, stderr } = await goOn(w, command, id).ended;
      expect(code, stderr).toBe(0);
      expect(resultsOf(w)).toEqual([
        'app.00000002.log two..\n',
        'app.00000003.log three\n',
        'app.00000004.log four.\n',
      ]);
    });

    test('a followed log goes on from the copy that a truncation left, and not from an older one', async () => {
      const w = workspace();
      w.write({ 'app.log': 'one..\ntwo..\nthr', 'app.log.2': 'older\n' });
      const command = ['copy', '--follow', 'app.log', 'out/', '--rotate-size', '6', '--until-file', 'stop'];
      const running = launchReleased(w, command);
      await pauseWhen(running, () => hasReached(running, twoDone));
      const { id } = (await running.ended).result;
      w.write({ 'app.log.1': 'one..\ntwo..\nthree\n', 'app.log': 'four.\n', stop: '' });
      const { code, stderr } = await goOn(w, command, id).ended;
      expect(code, stderr).toBe(0);
      expect(resultsOf(w).slice(2)).toEqual(['app.00000003.log three\n', 'app.00000004.log four.\n']);
    });
  });

  describe.each([
    ['is as it was', false],
    ['has changed', true],
  ])('where the source %s', (_, changed) => {
    test.each([
      'a list of links',
      'a folder to a disk',
      'a folder to S3',
      'an unzip',
      'the parts of a reply',
      'even pieces',
    ])('neither replaces nor passes over a result that was edited to the same size: %s', async (name) => {
      const { scene, world } = await leaveUnfinished(JOBS[name]);
      const edited = await RESULT_CHANGES['edit the result'](scene);
      const bytes = await world.destination.read(edited);
      for (const file of changed ? [...world.files.keys()] : []) world.files.set(file, world.newFile());
      await world.publish();
      expect(await runCommand(scene)).toBe('already-exists');
      expect((await world.destination.read(edited)).equals(bytes)).toBe(true);
    });
  });

  test('is listed as it was, among the other jobs, the settings and the connections', async () => {
    const { world } = await leaveUnfinished(JOBS['a list of links with secrets']);
    const { w } = world;
    w.write({ 'small.txt': 'small' });
    expect((await launchReleased(w, ['copy', 'small.txt', 'copy.txt']).ended).code).toBe(0);
    async function stateAfter(calls, cli) {
      const { url, ...running } = await listening(w, ['ui'], { cli });
      const replies = [];
      for (const [name, input] of Object.entries({ ...calls, state: {} })) {
        const request = { method: 'POST', headers: { 'content-type': 'application/json' } };
        replies.push(await (await fetch(`${url}call`, { ...request, body: JSON.stringify({ name, input }) })).json());
      }
      running.child.kill('SIGINT');
      await running.ended;
      const { jobs, settings, connections, warnings } = replies.at(-1).value;
      return { jobs, settings, connections, warnings };
    }
    const connection = { kind: 's3', name: 'store', preset: 'ceph', endpoint: 'http://127.0.0.1:9', accessKeyId: 'ID' };
    const before = await stateAfter(
      {
        'settings.update': { concurrency: 7, secretFallback: 'file' },
        'connections.save': { connection, secrets: { secretAccessKey: 'hush' } },
      },
      released.cli,
    );
    expect(before).toMatchObject({ settings: { concurrency: 7 }, connections: [{ connection }], warnings: [] });
    expect(before.jobs.map(({ state }) => state).sort()).toEqual(['done', 'paused']);
    expect(await stateAfter({})).toMatchObject(before);
  });
});
