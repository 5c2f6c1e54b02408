import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { run, until } from '../../support/processes';
import { connectionString } from '../../support/servers/azurite';
import { hasCeph } from '../../support/servers/ceph';
import { md5, memoryS3 } from '../../support/servers/memory-s3';
import { offsetsServer, tusServer } from '../../support/servers/receivers';
import { relay } from '../../support/servers/relay';
import { rangeAsked, scripted, serveFile } from '../../support/servers/scripted';
import { bucket, container } from '../../support/stores';
import { workspace } from '../../support/workspace';

const PART = 8 * 2 ** 20;
const PARTS = 7;
const LET_THROUGH = 4;
const data = noise(PARTS * PART - 1000);
/** Requests that carry no payload: ids, the list of parts. */
const OVERHEAD = 4000;

const FAR_ENDS = {
  async s3() {
    const store = await bucket();
    return {
      ...store,
      origin: store.ceph.endpoint,
      through: (origin) => ({ args: [store.url()], env: { ...store.env, AWS_ENDPOINT_URL: origin } }),
    };
  },
  async azure() {
    const store = await container();
    const envFor = (origin) => ({ AZURE_STORAGE_CONNECTION_STRING: connectionString({ ...store.azurite, origin }) });
    return {
      ...store,
      origin: store.azurite.origin,
      through: (origin) => ({ args: [store.url()], env: envFor(origin) }),
    };
  },
  async tus() {
    const { origin, files } = await tusServer();
    return {
      origin,
      keys: async () => [...files.keys()],
      read: async (name) => files.get(name),
      through: (front) => ({ args: [`${front}/files`, '--upload', 'tus'] }),
    };
  },
};

/** Kills the command once the far end has accepted four parts and a later one is on its way. */
async function killPastHalfway(kind, sourceArgs, w = workspace()) {
  const far = await FAR_ENDS[kind]();
  let [begun, accepted, open] = [0, 0, false];
  const front = await relay(far.origin, async (request, _response, pass) => {
    const isPart = Number(request.headers['content-length']) > OVERHEAD;
    if (isPart && !open && ++begun > LET_THROUGH) return;
    await pass();
    if (isPart) accepted++;
  });
  const { args, env } = far.through(front.origin);
  const command = ['copy', '--json', ...sourceArgs, ...args];
  const running = w.launch(command, { env });
  await until(() => accepted === LET_THROUGH && begun > LET_THROUGH);
  running.child.kill('SIGKILL');
  await running.ended;
  expect(await far.keys()).toEqual([]);
  open = true;
  front.counts.sent = 0;
  return { far, env, rerun: async () => ({ ...(await w.sluice(command, { env })), sent: front.counts.sent }) };
}

const kinds = Object.keys(FAR_ENDS).filter((kind) => kind !== 's3' || hasCeph());

describe.each(kinds)('after kill -9 past halfway to %s', (kind) => {
  test('a file goes on, and no accepted part is sent again', async () => {
    const w = workspace();
    w.write({ 'a.bin': data });
    const { far, rerun } = await killPastHalfway(kind, ['a.bin'], w);
    const { result, sent } = await rerun();
    expect(result).toMatchObject({ state: 'done', bytes: data.length });
    expect(sha256(await far.read('a.bin'))).toBe(sha256(data));
    expect(sent).toBeLessThan(data.length - LET_THROUGH * PART + OVERHEAD);
  });

  test('a zip that never existed on disk goes on too', async () => {
    const w = workspace();
    w.write({ 'in/a.bin': data, 'in/b.txt': 'text '.repeat(100_000) });
    const { far, rerun } = await killPastHalfway(kind, ['in', '--zip'], w);
    const { result, sent } = await rerun();
    w.write({ 'back.zip': await far.read('in.zip') });
    expect(sha256((await run('unzip', ['-p', w.path('back.zip'), 'in/a.bin'])).bytes)).toBe(sha256(data));
    expect(sent).toBeLessThan(result.bytes - LET_THROUGH * PART + OVERHEAD);
  });

  test('a file that was only written again goes on too', async () => {
    const w = workspace();
    w.write({ 'a.bin': data });
    const { far, rerun } = await killPastHalfway(kind, ['a.bin'], w);
    w.write({ 'a.bin': data });
    const { code, sent } = await rerun();
    expect([code, sha256(await far.read('a.bin'))]).toEqual([0, sha256(data)]);
    expect(sent).toBeLessThan(data.length - LET_THROUGH * PART + OVERHEAD);
  });

  test('a file that was changed meanwhile arrives as it is now', async () => {
    const w = workspace();
    w.write({ 'a.bin': data });
    const { far, rerun } = await killPastHalfway(kind, ['a.bin'], w);
    const changed = Buffer.from(data).fill(7, PART + 5, PART + 50);
    w.write({ 'a.bin': changed });
    expect((await rerun()).code).toBe(0);
    expect(sha256(await far.read('a.bin'))).toBe(sha256(changed));
  });
});

describe.runIf(hasCeph())('after kill -9 past halfway to S3', () => {
  test('a download that feeds it fetches only what the store lacks', async () => {
    const origin = await scripted((request, response) => serveFile(request, response, data));
    const { far, rerun } = await killPastHalfway('s3', [origin.url('a.bin'), '--connections', '1']);
    origin.requests.length = 0;
    expect((await rerun()).code).toBe(0);
    expect(sha256(await far.read('a.bin'))).toBe(sha256(data));
    expect(rangeAsked(origin.requests[0], data.length).start).toBe(LET_THROUGH * PART);
  });

  test('cancel aborts the upload', async () => {
    const w = workspace();
    w.write({ 'a.bin': data });
    const { far, env } = await killPastHalfway('s3', ['a.bin'], w);
    expect(await far.openUploads()).toHaveLength(1);
    expect((await w.sluice(['cancel', (await w.jobs())[0].id], { env })).code).toBe(0);
    expect([await far.openUploads(), await far.keys()]).toEqual([[], []]);
  });

  test('an upload that the store has dropped starts over', async () => {
    const w = workspace();
    w.write({ 'a.bin': data });
    const { far, rerun } = await killPastHalfway('s3', ['a.bin'], w);
    await far.rclone(['backend', 'cleanup', '-o', 'max-age=0s', far.path()]);
    const { code, stderr } = await rerun();
    expect([code, stderr]).toEqual([0, expect.stringContaining('no longer has the unfinished upload')]);
    expect(sha256(await far.read('a.bin'))).toBe(sha256(data));
  });
});

test('a download whose parts are all in the store is still asked whether it has changed', async () => {
  let version = { data: data.subarray(0, 2 * PART), etag: '"v1"' };
  const origin = await scripted((request, response) => {
    const { etag } = version;
    const stale = (request.headers['if-range'] ?? etag) !== etag;
    serveFile(request, response, version.data, { headers: { etag }, ...(stale && { range: null }) });
  });
  const store = await memoryS3(
    (call) => version.etag === '"v1"' && call.operation === 'complete' && call.refuse(403, 'AccessDenied'),
  );
  const w = workspace(store.env);
  expect((await w.copy(origin.url('a.bin'), 's3://b/')).code).toBe(1);
  version = { data: noise(2 * PART, 'newer'), etag: '"v2"' };
  expect([(await w.copy(origin.url('a.bin'), 's3://b/')).code, store.digest('a.bin')]).toEqual([0, md5(version.data)]);
});

test('server-chosen offsets go on after kill -9 from where the server says', async () => {
  const w = workspace();
  const small = data.subarray(0, 10_000_000);
  w.write({ 'a.bin': small });
  const server = await offsetsServer({ fault: (_session, number) => number === 3 && new Promise(() => {}) });
  const command = ['copy', 'a.bin', server.url(), '--upload', 'offsets'];
  const running = w.launch(command);
  await until(() => server.transfers.length === 3);
  running.child.kill('SIGKILL');
  await running.ended;
  expect((await w.sluice(command)).code).toBe(0);
  expect(server.transfers.map(({ start }) => start / 1e6)).toEqual([0, 3, 6, 6, 9]);
  expect(sha256(server.files.get('a.bin'))).toBe(sha256(small));
});
