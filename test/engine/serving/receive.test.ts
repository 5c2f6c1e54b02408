import { once } from 'node:events';
import { statSync, watch } from 'node:fs';
import { request } from 'node:http';
import { Upload } from 'tus-js-client';
import { describe, expect, onTestFinished, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { has, until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { scripted } from '../../support/servers/scripted';
import { curl, listening } from '../../support/serving';
import { bucket } from '../../support/stores';
import { workspace } from '../../support/workspace';

const data = noise(3_000_000);

async function receiving(...flags) {
  const w = workspace();
  w.write({ 'a.bin': data, 'in/old.txt': 'old' });
  return { w, ...(await listening(w, ['receive', 'in', ...flags])) };
}

const put = (url, length) =>
  request(url, { method: 'PUT', agent: false, headers: { 'content-length': length } }).on('error', () => {});

describe.runIf(has('curl'))('receive', () => {
  test('takes a form, PUT, chunked POST and another Sluice, and no name escapes or replaces', async () => {
    const { w, url } = await receiving();
    const replies = [
      await curl(w, url, '-F', 'note=hi', '-F', 'f=@a.bin;filename=../../form.bin', '-F', 'g=@a.bin;filename=old.txt'),
      await curl(w, `${url}..%2Fput.bin`, '-T', 'a.bin'),
      await curl(w, `${url}post.bin`, '--data-binary', '@a.bin', '-H', 'Transfer-Encoding: chunked'),
      await curl(w, url, '--data-binary', '@a.bin', '-H', 'Content-Type: text/csv'),
    ];
    expect(replies.map(({ status }) => status)).toEqual([201, 201, 201, 201]);
    expect((await w.copy('a.bin', `${url}tus`, '--upload', 'tus')).code).toBe(0);
    expect((await w.sluice(['copy', '-', `${url}tus`, '--upload', 'tus'], { input: data })).code).toBe(0);
    const names = ['a.bin', 'form.bin', 'old (2).txt', 'post.bin', 'put.bin', 'stdin', 'upload.csv'];
    expect([w.files('in'), String(w.read('in/old.txt'))]).toEqual([[...names, 'old.txt'].sort(), 'old']);
    for (const name of names) expect(sha256(w.read(`in/${name}`)), name).toBe(sha256(data));
  });

  test('tus-js-client goes on after a break, and the partial file is for the owner only', async () => {
    const { w, url } = await receiving();
    const options = { endpoint: `${url}tus`, chunkSize: 1_000_000, metadata: { filename: 'é.bin' } };
    const first = await new Promise((resolve, onError) => {
      const upload = new Upload(data, {
        ...options,
        onError,
        onChunkComplete: () => upload.abort().then(() => resolve(upload)),
      });
      upload.start();
    });
    const [partial] = w.files('in').filter((name) => name !== 'old.txt');
    expect([partial, statSync(w.path(`in/${partial}`)).mode & 0o777]).toEqual([
      expect.stringMatching(/\.sluice-part$/),
      0o600,
    ]);
    expect(
      Number((await curl(w, first.url, '-I', '-H', 'Tus-Resumable: 1.0.0')).headers['upload-offset']),
    ).toBeGreaterThanOrEqual(1_000_000);
    await new Promise((onSuccess, onError) =>
      new Upload(data, { ...options, uploadUrl: first.url, onSuccess, onError }).start(),
    );
    expect([w.files('in'), sha256(w.read('in/é.bin'))]).toEqual([['old.txt', 'é.bin'], sha256(data)]);
  });

  test('refuses by its limits, before the body where it can, and keeps nothing', async () => {
    const { w, url } = await receiving('--max-file-size', '2M', '--max-total-size', '5M', '--max-parts', '3');
    w.write({ text: 'x'.repeat(100_001), half: data.subarray(0, 2_000_000) });
    expect(await curl(w, `${url}a`, '-T', 'a.bin', '-H', 'Expect: 100-continue')).toMatchObject({
      status: 413,
      uploaded: 0,
    });
    const statuses = [
      await curl(w, `${url}a`, '-T', 'a.bin', '-H', 'Transfer-Encoding: chunked'),
      await curl(w, url, '-F', 'note=<text'),
      await curl(w, url, '-F', 'a=1', '-F', 'b=1', '-F', 'c=1', '-F', 'd=1'),
      await curl(w, url, '-H', 'Content-Type: application/xml', '-d', '<a/>'),
      await curl(w, url.replace(/\w(?=\/$)/, 'x'), '-F', 'f=@half'),
    ].map(({ status }) => status);
    expect([statuses, w.files('in')]).toEqual([[413, 413, 413, 415, 404], ['old.txt']]);
    const half = async () => (await curl(w, `${url}half`, '-T', 'half')).status;
    expect([await half(), await half(), await half()]).toEqual([201, 201, 413]);
  });

  test.each([
    ['leaves', [], (upload) => upload.destroy()],
    ['goes silent', ['--idle-timeout', '1s'], () => {}],
  ])('a sender that %s leaves nothing, and its name free', async (_how, flags, stop) => {
    const { w, url } = await receiving(...flags);
    // The partial file may come and go between two looks, but the system keeps its events.
    const watcher = watch(w.path('in'));
    onTestFinished(() => watcher.close());
    const upload = put(`${url}a`, 100);
    upload.write('half');
    await once(watcher, 'change');
    stop(upload);
    await until(() => w.files('in').length === 1);
    const nameGiven = async () => JSON.parse((await curl(w, `${url}a`, '-T', 'a.bin')).body).files[0].name;
    await expect.poll(nameGiven).toBe('a');
  });

  test.runIf(hasCeph())('checks CSV on its way to S3, and answers a bad one with 422 and its errors', async () => {
    const store = await bucket();
    const w = workspace(store.env);
    w.write({ 'good.csv': 'a,b\n1,2\n', 'bad.csv': 'a,b\n1,2\n3\n' });
    const { url } = await listening(w, ['receive', store.url(), '--check-csv']);
    const { status, body } = await curl(w, url, '-F', 'f=@bad.csv');
    expect([status, JSON.parse(body).errors]).toMatchObject([422, [{ type: 'missing-cell', row: 3, field: 2 }]]);
    expect((await w.copy('bad.csv', `${url}tus`, '--upload', 'tus')).code).toBe(3);
    expect([(await curl(w, url, '-T', 'good.csv')).status, await store.keys()]).toEqual([201, ['good.csv']]);
  });
});

test('100 slow uploads are all under way at once, and all arrive whole', async () => {
  const { w, url } = await receiving();
  const bodies = Array.from({ length: 100 }, (_, index) => noise(200_000, index));
  const uploads = bodies.map((body, index) => put(`${url}${index}`, body.length));
  for (const [index, upload] of uploads.entries()) upload.write(bodies[index].subarray(0, 100_000));
  await until(() => w.files('in').length === 101);
  await Promise.all(uploads.map((upload, index) => once(upload.end(bodies[index].subarray(100_000)), 'response')));
  expect(bodies.map((_, index) => sha256(w.read(`in/${index}`)))).toEqual(bodies.map(sha256));
});

test('a fast sender is held back by a destination that takes nothing', async () => {
  const stalled = await scripted(({ method }, response) => method === 'HEAD' && response.writeHead(404).end());
  const { add, job, api } = workspace().engine();
  const id = await add({
    sources: [{ kind: 'inbox' }],
    destination: { kind: 'put', url: stalled.url() },
    options: { onConflict: 'rename' },
  });
  const { url } = await until(async () => (await api['jobs.detail']({ id })).details.link);
  const upload = put(`${url}a`, 100 * data.length);
  for (let count = 0; count < 100; count++) upload.write(data);
  await until(() => job(id).progress.steps[0].bytes > 0 && job(id).progress.steps[0].rate === 0);
  expect(job(id).progress.steps[0].bytes).toBeLessThan(32 * 2 ** 20);
  upload.destroy();
});
