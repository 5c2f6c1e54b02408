import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { filesIn, noise, sha256 } from '../support/data';
import { freePort, until } from '../support/processes';
import { hasCeph } from '../support/servers/ceph';
import { rangeAsked, scripted, serveFile } from '../support/servers/scripted';
import { canMount, smallDisk } from '../support/small-disk';
import { bucket } from '../support/stores';
import { workspace } from '../support/workspace';

const MiB = 2 ** 20;

function expectOneMessage({ code, result, stderr }, exitCode, errorCode, words) {
  expect([code, result.state, result.error.code]).toEqual([exitCode, 'failed', errorCode]);
  expect(result.error.message).toMatch(words);
  expect(stderr).toBe(`sluice: ${result.error.message}\n`);
}

test('a missing file', async () => {
  const w = workspace();
  w.write({ 'b.txt': 'mine' });
  expectOneMessage(
    await w.copy('a.txt', 'b.txt', '--on-conflict', 'overwrite'),
    1,
    'not-found',
    /a\.txt does not exist/,
  );
  expect([w.files(), String(w.read('b.txt'))]).toEqual([['b.txt'], 'mine']);
});

test('a refused connection', async () => {
  const w = workspace();
  const port = await freePort();
  expectOneMessage(
    await w.copy(`http://127.0.0.1:${port}/a.bin`, 'new/folder/'),
    1,
    'connection-refused',
    `127.0.0.1:${port} refused the connection`,
  );
  expect(readdirSync(w.folder)).toEqual([]);
});

describe.runIf(hasCeph())('S3', () => {
  test.each([
    ['a wrong secret key', { AWS_SECRET_ACCESS_KEY: 'wrong-secret' }, /secret key does not match/],
    ['a wrong access key', { AWS_ACCESS_KEY_ID: 'WRONG' }, /does not know this access key/],
    ['no key', { AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' }, /No usable credentials/],
  ])('%s', async (_what, env, words) => {
    const store = await bucket();
    const w = workspace({ ...store.env, ...env });
    await store.write('a.bin', 'mine');
    for (const size of [10, 6 * MiB, 20 * MiB]) {
      w.write({ 'a.bin': noise(size) });
      expectOneMessage(await w.copy('a.bin', store.url(), '--on-conflict', 'overwrite'), 1, 'bad-credentials', words);
    }
    expect([String(await store.read('a.bin')), await store.openUploads()]).toEqual(['mine', []]);
  });

  test('a missing bucket', async () => {
    const w = workspace((await bucket()).env);
    w.write({ 'a.txt': 'a' });
    expectOneMessage(
      await w.copy('a.txt', 's3://no-such-bucket/'),
      1,
      'not-found',
      /bucket of s3:\/\/no-such-bucket\/a\.txt does not exist/,
    );
  });
});

test.each([
  ['{"sources": [\n}', /job\.json is not a job file/],
  ['[]', /The job is not valid/],
  ['{"sources":[{"kind":"gopher"}],"destination":{"kind":"file","path":"b"}}', /sources\.0\.kind/],
  ['{"sources":[{"kind":"file","path":"a"}],"destination":{"kind":"file","path":"b"},"option":{}}', /"option"/],
  ['{"version":2,"sources":[{"kind":"file","path":"a"}],"destination":{"kind":"file","path":"b"}}', /version/],
])('the malformed job %s', async (text, words) => {
  const w = workspace();
  w.write({ 'job.json': text, a: 'a' });
  expectOneMessage(await w.sluice(['run', 'job.json', '--json']), 2, 'invalid-job', words);
  expect([w.files(), await w.jobs()]).toEqual([['a', 'job.json'], []]);
});

test.each([
  [['a'], 'invalid-call', /Name a source and a destination/],
  [['a', 'b', '--fast'], 'invalid-call', /unknown option '--fast'/],
  [['a', 'b', '--limit-rate', 'lots'], 'invalid-call', /Expected a size/],
  [['a', 'b', '--sha256', 'abc'], 'invalid-job', /64 hexadecimal digits/],
  [['gopher://host/a', 'b'], 'invalid-call', /cannot use gopher:/],
  [['a', 'backup:bucket/a'], 'unknown-connection', /no saved connection named "backup"/],
  [['a', 'a', 'http://127.0.0.1:9/one'], 'unsupported-combination', /takes only one/],
  [
    ['a', 'http://127.0.0.1:9/', '--zip', '--upload', 'offsets'],
    'unsupported-combination',
    /must be told the size first/,
  ],
])('the wrong call %j', async (args, errorCode, words) => {
  const w = workspace();
  w.write({ a: 'a' });
  expectOneMessage(await w.copy(...args), 2, errorCode, words);
  expect(w.files()).toEqual(['a']);
});

test('a printed job runs, from any folder', async () => {
  const w = workspace();
  w.write({ 'a.txt': 'a' });
  w.write({ 'jobs/job.json': `\ufeff${(await w.copy('a.txt', 'b.txt', '--print-job')).stdout}` });
  expect((await w.sluice(['run', 'job.json'], { cwd: w.path('jobs') })).code).toBe(0);
  expect(String(w.read('b.txt'))).toBe('a');
});

test('a printed job is the same job as its command, and takes it up', async () => {
  const w = workspace();
  const command = ['copy', 'a.csv', 'out/', '--check-csv', '--rotate-size', '1M', '--gzip'];
  const { id } = (await w.sluice([...command, '--json'])).result;
  w.write({ 'job.json': (await w.sluice([...command, '--print-job'])).stdout, 'a.csv': 'a,b\n1,2\n' });
  expect((await w.sluice(['run', 'job.json', '--json'])).result).toMatchObject({ state: 'done', id });
});

describe.runIf(canMount())('a full disk', () => {
  test('is found before starting where the size is known', async () => {
    const [w, disk] = [workspace(), smallDisk(4)];
    w.write({ 'a.bin': noise(8 * MiB) });
    expectOneMessage(
      await w.copy('a.bin', `${disk.folder}/new/`),
      1,
      'disk-full',
      /needs 8\.0 MB, and 4\.0 MB is free/,
    );
    expect(readdirSync(disk.folder)).toEqual([]);
  });

  test('met on the way leaves nothing of a job that cannot go on, and the old file whole', async () => {
    const [w, disk] = [workspace(), smallDisk(4)];
    w.write({ 'a.bin': noise(8 * MiB) });
    const target = join(disk.folder, 'a.zip');
    writeFileSync(target, 'mine');
    expectOneMessage(
      await w.copy('a.bin', target, '--zip', '--on-conflict', 'overwrite'),
      1,
      'disk-full',
      /the disk is full/,
    );
    expect([filesIn(disk.folder), readFileSync(target, 'utf8')]).toEqual([['a.zip'], 'mine']);
  });

  test('pauses a download with its bytes kept, and so does a folder that is gone', async () => {
    const [w, disk] = [workspace(), smallDisk(12)];
    const data = noise(8 * MiB);
    const server = await scripted((request, response, number) =>
      serveFile(request, response, data, {
        hangAfter: number === 1 ? 2 * MiB : undefined,
      }),
    );
    const { add, job, api, rested } = w.engine();
    const folder = join(disk.folder, 'stick');
    const id = await add({
      sources: [{ kind: 'http', url: server.url('a.bin') }],
      destination: { kind: 'file', path: `${folder}/` },
      options: { connections: 1 },
    });
    await until(() => job(id).progress.bytes === 2 * MiB);
    writeFileSync(join(disk.folder, 'other'), Buffer.alloc(8 * MiB));
    server.responses[0].end(data.subarray(2 * MiB));
    expect(await rested(id)).toMatchObject({ state: 'paused', error: { code: 'disk-full' } });
    const resume = () => api['jobs.resume']({ ids: [id] }).then(() => rested(id));

    rmSync(join(disk.folder, 'other'));
    renameSync(folder, `${folder}-unplugged`);
    expect(await resume()).toMatchObject({ state: 'paused', error: { code: 'disk-unavailable' } });
    renameSync(`${folder}-unplugged`, folder);
    expect((await resume()).state).toBe('done');
    expect(rangeAsked(server.requests[1], data.length).start).toBeGreaterThanOrEqual(2 * MiB);
    expect(sha256(readFileSync(join(folder, 'a.bin')))).toBe(sha256(data));
  });

  test.each(['resume', 'cancel'])(
    'that also holds the database stops the job clearly, and lets it %s',
    async (action) => {
      const disk = smallDisk(24);
      const [w, data] = [workspace({}, disk.folder), noise(8 * MiB)];
      const server = await scripted((request, response, number) =>
        serveFile(request, response, data, { hangAfter: number === 1 ? 2 * MiB : undefined }),
      );
      const { add, job, api, rested } = w.engine();
      const id = await add({
        sources: [{ kind: 'http', url: server.url('a.bin') }],
        destination: { kind: 'file', path: w.path('a.bin') },
        options: { connections: 1 },
      });
      await until(() => job(id).progress.bytes === 2 * MiB);
      disk.fill();
      server.responses[0].end(data.subarray(2 * MiB));
      expect(await rested(id)).toMatchObject({ state: 'paused', error: { code: 'disk-full' } });

      if (action === 'resume') disk.unfill();
      await api[`jobs.${action}`]({ ids: [id] });
      const expected = { resume: ['done', [sha256(data)]], cancel: ['cancelled', []] }[action];
      expect([(await rested(id)).state, w.files().map((name) => sha256(w.read(name)))]).toEqual(expected);
      expect((await w.jobs())[0].state).toBe(expected[0]);
    },
  );
});
