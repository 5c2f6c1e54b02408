import { readdirSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { WORKER } from '../support/command';
import { noise, sha256 } from '../support/data';
import { openFiles, until } from '../support/processes';
import { scripted, serveFile } from '../support/servers/scripted';
import { workspace } from '../support/workspace';

const MiB = 2 ** 20;
const data = noise(100_000);

/** Holds every download after its first bytes, until its name is released. */
async function gate() {
  const [held, released] = [new Map(), new Set()];
  const server = await scripted((request, response) => {
    const name = request.url.slice(1);
    serveFile(request, response, data, { hangAfter: released.has(name) ? undefined : 5000, range: null });
    held.set(name, response);
  });
  const release = (name) => {
    released.add(name);
    held.get(name)?.end(data.subarray(5000));
  };
  const download = (w, name) => ({
    sources: [{ kind: 'http', url: server.url(name) }],
    destination: { kind: 'file', path: w.path(name) },
  });
  return { ...server, release, download, asked: () => [...held.keys()] };
}

test('jobs run in order, no more at once than the limit, which can be raised', async () => {
  const [w, server] = [workspace(), await gate()];
  const { add, api, job, rested } = w.engine();
  await api['settings.update']({ concurrency: 1 });
  const ids = [];
  for (const name of ['a', 'b', 'c', 'd']) ids.push(await add(server.download(w, name)));
  const states = () => ids.map((id) => job(id).state);
  expect(states()).toEqual(['running', 'queued', 'queued', 'queued']);
  await api['jobs.move']({ ids: [ids[3]], before: ids[1] });
  server.release('a');
  await rested(ids[0]);
  expect(states()).toEqual(['done', 'queued', 'queued', 'running']);
  await api['jobs.pause']({ ids: [ids[1]] });
  await api['settings.update']({ concurrency: 3 });
  expect(states()).toEqual(['done', 'paused', 'running', 'running']);
});

test('reordering keeps working after one gap has been halved many times', async () => {
  const [w, server] = [workspace(), await gate()];
  const { add, api, instance } = w.engine();
  const ids = [
    await add(server.download(w, 'a')),
    await add(server.download(w, 'b')),
    await add(server.download(w, 'c')),
  ];
  for (let round = 0; round < 80; round++)
    await api['jobs.move']({ ids: [ids[2 - (round % 2)]], before: ids[1 + (round % 2)] });
  const jobs = instance.list();
  expect([jobs.map(({ id }) => id), new Set(jobs.map(({ position }) => position)).size]).toEqual([ids, 3]);
});

test('jobs wait for memory, all finish, and give it all back', async () => {
  const [w, server] = [workspace(), await gate()];
  const { add, api, job, rested, instance } = w.engine();
  await api['settings.update']({ concurrency: 50, memoryBudget: 16 * MiB });
  const names = Array.from({ length: 50 }, (_, index) => `f${index}`);
  const ids = await Promise.all(names.map((name) => add(server.download(w, name))));
  // A download reserves 3.5 MiB.
  expect(ids.filter((id) => job(id).state === 'running')).toHaveLength(4);
  expect(instance.dispatcher.budget.used).toBeLessThanOrEqual(16 * MiB);
  for (const name of names) server.release(name);
  expect(new Set((await Promise.all(ids.map(rested))).map(({ state }) => state))).toEqual(new Set(['done']));
  expect(instance.dispatcher.budget.used).toBe(0);
});

test('a failed job can be retried, and a removed one leaves its finished file', async () => {
  const w = workspace();
  const { run, api, rested, instance } = w.engine();
  const { id, error } = await run({
    sources: [{ kind: 'file', path: w.path('a') }],
    destination: { kind: 'file', path: w.path('b') },
  });
  expect(error.code).toBe('not-found');
  w.write({ a: 'here now' });
  await api['jobs.resume']({ ids: [id] });
  expect(await rested(id)).toMatchObject({ state: 'done', error: undefined, progress: { fraction: 1 } });
  await api['jobs.remove']({ ids: [id] });
  expect([instance.list(), w.files()]).toEqual([[], ['a', 'b']]);
});

test('the overall limit holds jobs back, is named as the cause, and can be lifted while they run', async () => {
  const w = workspace();
  const { add, api, job, rested } = w.engine();
  w.write({ a: noise(20 * MiB) });
  await api['settings.update']({ limitRate: 1000 });
  const ids = await Promise.all(
    ['b', 'c'].map((name) =>
      add({ sources: [{ kind: 'file', path: w.path('a') }], destination: { kind: 'file', path: w.path(name) } }),
    ),
  );
  await until(() => ids.every((id) => job(id).progress.slow === 'limit'));
  expect(Math.max(...ids.map((id) => job(id).progress.bytes))).toBeLessThan(MiB);
  await api['settings.update']({ limitRate: 0 });
  expect((await Promise.all(ids.map(rested))).map(({ state }) => state)).toEqual(['done', 'done']);
});

describe.runIf(process.platform === 'linux')('cancelling', () => {
  test.each([
    [
      'a silent source',
      (w, url) => ({ sources: [{ kind: 'http', url }], destination: { kind: 'file', path: w.path('out/b') } }),
    ],
    [
      'a destination that takes nothing',
      (w, url) => ({
        sources: [{ kind: 'file', path: w.path('a') }],
        stages: [{ kind: 'zip' }],
        destination: { kind: 'put', url },
      }),
    ],
  ])('closes every file and socket while blocked on %s', async (_what, jobFor) => {
    const w = workspace();
    w.write({ a: noise(40 * MiB) });
    const server = await scripted(
      (request, response) => request.method === 'GET' && serveFile(request, response, data, { hangAfter: 5000 }),
    );
    const { add, api, job, instance } = w.engine();
    // With stalls never given up, only the cancel can end the wait.
    const id = await add({ ...jobFor(w, server.url('x')), options: { stallMs: 3_600_000 } });
    await until(() => server.requests.length > 0 && job(id).progress.bytes > 0 && openFiles(w.folder).length > 0);
    await api['jobs.cancel']({ ids: [id] });
    for (const request of server.requests) request.resume();
    await until(() => server.sockets.size === 0 && openFiles(w.folder).length === 0);
    expect([job(id).state, w.files(), readdirSync(w.folder), instance.dispatcher.budget.used]).toEqual([
      'cancelled',
      ['a'],
      ['a'],
      0,
    ]);
  });
});

describe('a worker that dies', () => {
  /** The real worker, but one that exits when it is given a job named "poison", as often as the file says. */
  function poisonedWorker(w, deaths) {
    w.write({
      deaths: String(deaths),
      'worker.mjs': `import { readFileSync, writeFileSync } from 'node:fs';
        import { parentPort } from 'node:worker_threads';
        import ${JSON.stringify(WORKER.href)};
        const counter = ${JSON.stringify(w.path('deaths'))};
        parentPort.on('message', ({ task }) => {
          const left = Number(readFileSync(counter, 'utf8'));
          if (task?.spec?.name !== 'poison' || left === 0) return;
          writeFileSync(counter, String(left - 1));
          process.exit(1);
        });`,
    });
    return pathToFileURL(w.path('worker.mjs'));
  }

  test.each([
    [1, 'done'],
    [99, 'failed'],
  ])('%i times leaves its own job %s, and other jobs alone', async (deaths, state) => {
    const [w, server] = [workspace(), await gate()];
    const { add, run, rested, instance, api } = w.engine({ workerScript: poisonedWorker(w, deaths) });
    const bystander = await add(server.download(w, 'a'));
    await until(() => server.asked().length > 0);
    server.release('b');
    const poisoned = await run({ ...server.download(w, 'b'), name: 'poison' });
    expect([poisoned.state, poisoned.error?.code]).toEqual([state, state === 'failed' ? 'worker-crashed' : undefined]);
    server.release('a');
    expect((await rested(bystander)).state).toBe('done');
    expect([(await api['jobs.detail']({ id: bystander })).log, instance.dispatcher.budget.used]).toEqual([[], 0]);
  });
});

describe('between processes', () => {
  test('closing the app checkpoints its jobs, and the next start goes on with them', async () => {
    const [w, server] = [workspace(), await gate()];
    const first = w.engine();
    const id = await first.add(server.download(w, 'a'));
    await until(() => first.job(id).progress.bytes > 0);
    await first.instance.close();
    expect(await w.jobs()).toMatchObject([{ id, state: 'queued' }]);
    await until(() => server.sockets.size === 0);
    server.requests.length = 0;
    const second = w.engine();
    await until(() => server.requests.length > 0);
    expect(server.requests[0].headers.range).toBe('bytes=5000-');
    server.release('a');
    expect([(await second.rested(id)).state, sha256(w.read('a'))]).toEqual(['done', sha256(data)]);
  });

  test("a command's job shows in the app, cannot be run twice, and can be cancelled from outside", async () => {
    const [w, server] = [workspace(), await gate()];
    const seen = new Map();
    w.engine().instance.on('jobs', ({ changed }) => changed.map((job) => seen.set(job.id, job)));
    const running = w.launch(['copy', server.url('a'), 'a', '--json']);
    const { id } = await until(() =>
      [...seen.values()].find((job) => job.state === 'running' && job.elsewhere && job.progress.bytes > 0),
    );
    expect((await w.copy(server.url('a'), 'a')).result.error.code).toBe('job-busy');
    expect((await w.sluice(['cancel', id])).code).toBe(0);
    expect((await running.ended).result.error.code).toBe('cancelled');
    await until(() => seen.get(id).state === 'cancelled');
    expect(w.files()).toEqual([]);
  });

  test('many commands can make the database at the same moment', async () => {
    const w = workspace();
    w.write({ a: 'a' });
    const runs = await Promise.all([1, 2, 3, 4, 5, 6].map((number) => w.copy('a', `b${number}`)));
    expect(runs.map(({ result }) => result.error ?? result.state)).toEqual(Array(6).fill('done'));
  });
});
