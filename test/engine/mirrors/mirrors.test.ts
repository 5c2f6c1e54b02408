import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { memoryS3 } from '../../support/servers/memory-s3';
import { rangeAsked, scripted } from '../../support/servers/scripted';
import {
  data,
  hashOf,
  isProbe,
  linkTo,
  MiB,
  run,
  serving,
  spoiled,
  stillWorkspace,
  together,
  turning,
} from './servers';

const checksum = `sha256:${hashOf(data)}`;
const good = serving(data);
const status = (code) => (_request, response) => response.writeHead(code).end();
const silent = () => {};
const page = (_request, response) =>
  response.writeHead(200, { 'content-type': 'text/html' }).end('<!doctype html><p>Sign in');
const noRanges = (_request, response) => response.writeHead(200, { 'content-length': data.length }).end(data);
const fetched = (servers, more = {}, how = {}) =>
  run(() => ({ sources: [linkTo(servers)], options: { checksum }, ...more }), how);
const whyDropped = ({ log }, { origin }) => log.split('\n').find((line) => line.includes(`Dropped ${origin}/`));
const resultOf = ({ w, job }, name = 'a.bin') => [job.error, job.state === 'done' && hashOf(w.read(`out/${name}`))];
const RIGHT = [undefined, hashOf(data)];

describe('under a checksum', () => {
  test('every server gives a part', async () => {
    expect(resultOf(await fetched(await together([good, good, good, good], [0, 1, 2, 3])))).toEqual(RIGHT);
  });

  test.each([
    ['is missing', status(404), /404/],
    ['is a web page', page, /web page/],
    ['has no ranges', noRanges, /ranges/],
    ['has another size', serving(data.subarray(1)), /size/],
    ['has another start', serving(spoiled(data, 0)), /different/],
    ['starts to refuse', turning(status(403)), /403/],
  ])('a first address that %s is dropped by name', async (_what, fault, cause) => {
    const servers = await together([fault, good, good]);
    const outcome = await fetched(servers);
    expect(resultOf(outcome)).toEqual(RIGHT);
    expect(whyDropped(outcome, servers[0])).toMatch(cause);
  });

  // The clock runs in these, and each server that is at fault stays so for ever. A busy machine only makes them longer.
  test.each([
    ['eight addresses that never answer', Array(8).fill(silent), []],
    ['an address that stalls', [turning(serving(data, { hangAfter: 0 }))], [0]],
  ])('the file comes from behind %s', async (_what, faults, awaited) => {
    const servers = await together([...faults, good], awaited);
    const outcome = await fetched(servers, {}, { timed: true });
    expect(resultOf(outcome)).toEqual(RIGHT);
    expect(whyDropped(outcome, servers[0])).toMatch(/slow/);
  });

  test('the only connection leaves a server that trickles for one that was never used', async () => {
    const trickling = turning((request, response) => {
      serving(data, { hangAfter: 0 })(request, response);
      let at = rangeAsked(request, data.length).start;
      // It goes on until the other is asked, and never reaches the end.
      const drip = () => {
        if (at < 5 * MiB && servers[1].requests.every(isProbe)) response.write(data.subarray(at, at + 1000));
        at += 1000;
      };
      const timer = setInterval(drip, 50);
      response.on('close', () => clearInterval(timer));
    });
    const servers = await together([trickling, good]);
    const outcome = await fetched(servers, { options: { checksum, connections: 1 } }, { timed: true });
    expect(resultOf(outcome)).toEqual(RIGHT);
  });

  test.each([
    ['the first of three', [0]],
    ['the last of three', [2]],
    ['two of three', [0, 1]],
  ])('wrong bytes from %s are put right in place', async (_which, bad) => {
    const handlers = [0, 1, 2].map((index) => (bad.includes(index) ? serving(spoiled(data)) : good));
    const servers = await together(handlers, [0, 1, 2]);
    const outcome = await fetched(servers);
    expect(resultOf(outcome)).toEqual(RIGHT);
    expect(outcome.log).toContain(`Dropped ${servers[bad[0]].origin}/`);
    expect(outcome.log).not.toContain('from zero');
  });

  test('the one right server is found although most agree on another size', async () => {
    const other = serving(data.subarray(1));
    expect(resultOf(await fetched(await together([other, other, good])))).toEqual(RIGHT);
  });

  test('the last server does even without ranges', async () => {
    const servers = await together([turning(status(404)), noRanges]);
    expect(resultOf(await fetched(servers))).toEqual(RIGHT);
  });

  test('nothing is left when no server has the right bytes', async () => {
    const { w, job } = await fetched(
      await together([serving(spoiled(data)), serving(spoiled(data, 80_000)), status(404)]),
    );
    expect([job.error.code, w.files()]).toEqual(['checksum-mismatch', []]);
  });

  test('a step that chokes on wrong bytes gets the right ones', async () => {
    const packed = gzipSync(data, { level: 1 });
    const [bad, right] = [serving(spoiled(packed)), serving(packed)];
    const servers = await together([bad, bad, right]);
    const outcome = await run(() => ({
      sources: [linkTo(servers, { saveAs: 'a.bin.gz', checksum: hashOf(packed, 'md5') })],
      stages: [{ kind: 'gunzip' }],
    }));
    expect(resultOf(outcome)).toEqual(RIGHT);
  });

  test('a zip is unpacked from the bytes that were verified', async () => {
    const w = stillWorkspace();
    await w.write({ 'a.bin': data });
    await w.copy('a.bin', 'a.zip', '--zip');
    const zip = w.read('a.zip');
    const servers = await together([serving(spoiled(zip)), serving(zip)]);
    const source = linkTo(servers, { checksum: hashOf(zip) });
    expect(resultOf(await run(() => ({ sources: [source], stages: [{ kind: 'unzip' }] }), { w }))).toEqual(RIGHT);
  });

  test('an upload is sent again from the right server', async () => {
    const stored = [];
    const store = await scripted(async (request, response) => {
      stored.push(hashOf(Buffer.concat(await request.toArray())));
      response.writeHead(201).end();
    });
    const servers = await together([serving(spoiled(data)), good]);
    const { job } = await fetched(servers, { destination: { kind: 'put', url: store.url('a.bin') } });
    expect([job.error, stored]).toEqual([undefined, [hashOf(data)]]);
  });

  test('a store gets the right bytes', async () => {
    const store = await memoryS3();
    const [bad, right] = await together([serving(spoiled(data)), good]);
    const args = [bad.url('a.bin'), 's3://bucket/a.bin', '--mirror', right.url('a.bin'), '--checksum', checksum];
    expect((await stillWorkspace(store.env).copy(...args)).code).toBe(0);
    expect(hashOf(store.objects.get('a.bin').data)).toBe(hashOf(data));
  });

  test('a pipe gets the bytes of one server', async () => {
    const [first, second] = await together([good, serving(spoiled(data))]);
    const args = ['copy', first.url('a.bin'), '-', '--mirror', second.url('a.bin'), '--checksum', checksum];
    const { code } = await stillWorkspace().sluice(args);
    expect([code, second.requests.every(isProbe)]).toEqual([0, true]);
  });

  test("the first server's own digest is a checksum too", async () => {
    const headers = { 'repr-digest': `sha-256=:${Buffer.from(hashOf(data), 'hex').toString('base64')}:` };
    const servers = await together([serving(data, { headers }), serving(spoiled(data))], [0, 1]);
    expect(resultOf(await fetched(servers, { options: {} }))).toEqual(RIGHT);
  });

  test('a killed download goes on from other mirrors', async () => {
    const w = stillWorkspace();
    let isDead = false;
    const [first, second] = await together([
      (request, response) =>
        (isDead ? status(404) : serving(data, { hangAfter: rangeAsked(request, data.length)?.start ? 0 : 2 * MiB }))(
          request,
          response,
        ),
      good,
    ]);
    const args = [first.url('a.bin'), 'out/', '--checksum', checksum, '--connections', '1', '--mirror'];
    const running = w.launch(['copy', '--json', ...args, first.url('b.bin')]);
    const state = () => readdirSync(w.home).filter((name) => name.startsWith('sluice.db'));
    const saved = () =>
      first.requests.length > 0 &&
      state().some((name) => readFileSync(join(w.home, name)).includes(`"end":${2 * MiB}`));
    await vi.waitUntil(saved, { timeout: 60_000 });
    running.child.kill('SIGKILL');
    await running.ended;
    isDead = true;
    expect((await w.copy(...args, second.url('a.bin'))).code).toBe(0);
    expect(hashOf(w.read('out/a.bin'))).toBe(hashOf(data));
    const starts = second.requests
      .filter((request) => !isProbe(request))
      .map((request) => rangeAsked(request, data.length).start);
    expect(Math.min(...starts)).toBe(2 * MiB);
  });
});

describe('with no checksum', () => {
  test('one server gives all, and the job says so', async () => {
    const servers = await together([good, serving(spoiled(data))]);
    const outcome = await fetched(servers, { options: {} });
    expect(resultOf(outcome)).toEqual(RIGHT);
    expect(outcome.log).toMatch(/With no checksum.*comes whole from/);
    expect(servers[1].requests.every(isProbe)).toBe(true);
  });

  test('a fallback starts from zero, even with the same ETag', async () => {
    let cut = false;
    const dying = turning((request, response) => {
      (cut ? status(404) : serving(spoiled(data), { cutAfter: MiB }))(request, response);
      cut = true;
    });
    expect(resultOf(await fetched(await together([dying, good]), { options: {} }))).toEqual(RIGHT);
  });

  test('a file of another size is no fallback', async () => {
    const servers = await together([turning(status(404)), serving(data.subarray(1))]);
    const { w, job } = await fetched(servers, { options: {} });
    expect([job.error.code, w.files()]).toEqual(['not-found', []]);
  });
});

test('what was given for the link reaches no mirror, and no secret is stored', async () => {
  const w = stillWorkspace();
  const [own, other] = await together([good, good], [0, 1]);
  await w.write({ 'cookies.txt': '127.0.0.1\tFALSE\t/\tFALSE\t0\tjar\tsecret-jar\n' });
  const args = [own.url('a.bin').replace('//', '//me:secret-word@'), 'out/', '--checksum', checksum];
  args.push('-H', 'X-Key: secret-key', '-H', 'Cookie: id=secret-id', '--cookies', 'cookies.txt');
  args.push('--mirror', other.url('a.bin?token=secret-token-123'));
  expect((await w.copy(...args)).code).toBe(0);
  const seen = ({ requests }) => JSON.stringify(requests.map(({ headers }) => headers));
  expect(seen(own)).toMatch(/secret-key/);
  expect(seen(other)).not.toMatch(/secret|authorization/);
  expect((await w.sluice(['copy', '--print-job', ...args])).stdout).not.toMatch(/secret-/);
});

test('the default of .netrc is not shown to a mirror that asks', async () => {
  const w = stillWorkspace();
  w.write({ netrc: 'default login ann password right' });
  const asking = await scripted((_request, response) => response.writeHead(401, { 'www-authenticate': 'Basic' }).end());
  const missing = await scripted(status(404));
  const command = ['copy', missing.url('a.bin'), 'out/', '--mirror', asking.url('a.bin'), '--checksum', checksum];
  expect((await w.sluice(command, { env: { NETRC: w.path('netrc') } })).code).toBe(1);
  expect(new Set(asking.requests.map(({ headers }) => headers.authorization))).toEqual(new Set([undefined]));
});
