import { renameSync, utimesSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { has } from '../../support/processes';
import { curl, listening } from '../../support/serving';
import { workspace } from '../../support/workspace';

const [BEFORE, THEN, AFTER] = [4, 5, 6].map((day) => `Sun, 06 Nov 1994 0${day}:00:00 GMT`);

async function sharing(...args) {
  const w = workspace();
  const place = (name, content, date = THEN) => {
    w.write({ next: content, 'in/other': '' });
    utimesSync(w.path('next'), new Date(date), new Date(date));
    renameSync(w.path('next'), w.path(`in/${name}`));
  };
  place('a.bin', '0123456789');
  place('a.txt', 'text '.repeat(1000));
  const { url } = await listening(w, ['share', ...args]);
  const get = (path, ...headers) => curl(w, url + path, ...headers.flatMap((header) => ['-H', header]));
  /** Each row is the status to expect, and then the headers. */
  const check = async (path, rows) => {
    for (const [status, ...headers] of rows)
      expect((await get(path, ...headers)).status, `${path} ${headers.join(' & ')}`).toBe(status);
  };
  return { w, url, get, check, place };
}

describe.runIf(has('curl'))('the conditions of a request to a share', () => {
  const range = 'Range: bytes=5-';

  test('are all evaluated, in their order', async () => {
    const { w, url, get, check } = await sharing('in');
    const { etag } = (await get('a.bin')).headers;
    await check('a.bin', [
      [200, `If-Match: "a,b", ${etag}`],
      [200, 'If-Match: *'],
      [412, 'If-Match: "old"', range],
      [412, `If-Match: W/${etag}`],
      [412, 'If-Match: "old"', 'Range: bytes=99-'],
      [412, 'If-Match: "old"', `If-None-Match: ${etag}`],
      [206, `If-Match: ${etag}`, `If-Unmodified-Since: ${BEFORE}`, range],
      [206, `If-Unmodified-Since: ${THEN}`, range],
      [412, `If-Unmodified-Since: ${BEFORE}`, range],
      [412, 'If-Unmodified-Since: Sunday, 06-Nov-94 04:59:59 GMT'],
      [412, 'If-Unmodified-Since: Sun Nov  6 04:59:59 1994'],
      [200, 'If-Unmodified-Since: 1990'],
      [304, `If-None-Match: "x", W/${etag}`, range],
      [304, 'If-None-Match: *'],
      [200, 'If-None-Match: "x"', `If-Modified-Since: ${AFTER}`],
      [304, `If-Modified-Since: ${THEN}`],
      [200, `If-Modified-Since: ${BEFORE}`],
      [200, 'If-Modified-Since: 2999'],
      [206, `If-Range: ${etag}`, range],
      [200, `If-Range: W/${etag}`, range],
      [200, 'If-Range: "old"', 'Range: bytes=99-'],
      [206, `If-Range: ${THEN}`, range],
      [200, `If-Range: ${AFTER}`, range],
    ]);
    await check('missing', [[404, 'If-Match: "old"']]);
    expect((await curl(w, `${url}a.bin`, '-I', '-H', range)).status).toBe(200);
  });

  test.each([THEN, BEFORE])('let nobody join two versions when the new one is dated %s', async (date) => {
    const { get, check, place } = await sharing('in');
    const { etag } = (await get('a.bin')).headers;
    place('a.bin', 'abcdefghij', date);
    await check('a.bin', [
      [200, `If-Range: ${etag}`, range],
      [200, `If-Range: ${THEN}`, range],
      [412, `If-Match: ${etag}`, range],
      [412, `If-Unmodified-Since: ${THEN}`, range],
      [200, `If-Modified-Since: ${THEN}`],
    ]);
    place('a.bin', 'ABCDEFGHIJ', AFTER);
    await check('a.bin', [[206, `If-Range: ${AFTER}`, `If-Unmodified-Since: ${AFTER}`, range]]);
  });

  test('keep a gzipped file and a plain one apart', async () => {
    const { get, check } = await sharing('in');
    const gzip = 'Accept-Encoding: gzip';
    const [plain, packed] = [(await get('a.txt')).headers.etag, (await get('a.txt', gzip)).headers.etag];
    await check('a.txt', [
      [200, gzip, `If-Range: ${packed}`, range],
      [200, gzip, `If-Range: ${THEN}`, range],
      [412, gzip, `If-Match: ${packed}`, range],
      [200, gzip, `If-Match: ${packed}`],
      [200, gzip, `If-Match: ${plain}`],
      [304, gzip, `If-None-Match: ${packed}`],
      [200, `If-None-Match: ${packed}`],
    ]);
  });

  test('hold for what has no validator: a listing, a zip and a growing file', async () => {
    const rows = [
      [412, 'If-Match: "old"'],
      [304, 'If-None-Match: *'],
      [200, 'If-Match: *', `If-Modified-Since: ${AFTER}`, range],
    ];
    const { check } = await sharing('in');
    for (const path of ['', '?json', '?zip']) await check(path, rows);
    await (await sharing('in/a.bin', '--follow', '--until-file', 'in/other')).check('', rows);
  });
});
