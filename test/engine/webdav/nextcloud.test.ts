import { readdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { all, foldersOf } from '../../support/folders';
import { until } from '../../support/processes';
import { PASSWORD, reachDav } from '../../support/servers/dav-account';
import { startNextcloud } from '../../support/servers/nextcloud';
import { workspace } from '../../support/workspace';

const DATA = noise(16 * 2 ** 20 + 100);
const SECONDS = 1_600_000_000;

const isChunk = ({ method, url }) => method === 'PUT' && url.includes('/uploads/');
const isAssembly = ({ method, url }) => method === 'MOVE' && url.endsWith('/.file');
const refuse = (response, status) => Boolean(response.writeHead(status).end());

async function arrange(options, data = DATA) {
  const w = workspace();
  w.write({ 'a.bin': data });
  utimesSync(w.path('a.bin'), SECONDS, SECONDS);
  const far = await startNextcloud(options);
  const args = ['copy', '--json', 'a.bin', far.url(), '--connections', '1'];
  return {
    w,
    far,
    copy: (...more) => w.sluice([...args, ...more]),
    chunksSent: () => far.requests.filter(isChunk).map(({ url }) => Number(url.slice(-5))),
    async killWhen(condition) {
      const running = w.launch(args);
      await until(condition);
      running.child.kill('SIGKILL');
      await running.ended;
      far.requests.length = 0;
    },
    async arrived() {
      expect([await far.keys(), far.openUploads()]).toEqual([['a.bin'], []]);
      expect(sha256(await far.read('a.bin'))).toBe(sha256(data));
      expect(statSync(join(far.root, 'a.bin')).mtimeMs).toBe(SECONDS * 1000);
    },
  };
}

/** Meets the first request that fits with `fault`. By default it is never answered. */
function once(fits, fault = () => true) {
  const trap = { isSprung: false };
  trap.intercept = (request, response, act) => {
    if (trap.isSprung || !fits(request)) return false;
    trap.isSprung = true;
    return fault(response, act);
  };
  return trap;
}

async function killedAtThirdChunk(options) {
  const trap = once((request) => isChunk(request) && request.url.endsWith('3'));
  const arranged = await arrange({ ...options, intercept: trap.intercept });
  await arranged.killWhen(() => trap.isSprung);
  const [upload] = arranged.far.openUploads();
  expect([await arranged.far.keys(), readdirSync(upload)]).toEqual([[], ['00001', '00002']]);
  return { ...arranged, upload };
}

const tamper = (upload) => writeFileSync(join(upload, '00001'), 'tampered', { flag: 'r+' });

test.each([
  ['only the rest is sent', () => {}, [3]],
  ['a chunk that was tampered with is sent again', tamper, [1, 3]],
  ['so it is where chunks can be read back', tamper, [1, 3], { showsChunks: true }],
  ['a stray chunk is not joined in', (upload) => writeFileSync(join(upload, '00004'), 'stray'), [3, 1, 2, 3]],
  ['an upload that has expired starts again', (upload) => rmSync(upload, { recursive: true }), [1, 2, 3]],
])('after a kill, %s', async (_what, meanwhile, sent, options = {}) => {
  const { copy, upload, arrived, chunksSent } = await killedAtThirdChunk(options);
  meanwhile(upload);
  expect((await copy()).code).toBe(0);
  await arrived();
  expect(chunksSent()).toEqual(sent);
});

test('cancelling clears the chunks that a killed run left', async () => {
  const { w, far } = await killedAtThirdChunk();
  const [{ id }] = await w.jobs();
  expect((await w.sluice(['cancel', id], { env: { SLUICE_SECRET_1: PASSWORD } })).code).toBe(0);
  expect([await far.keys(), far.openUploads()]).toEqual([[], []]);
});

test('a full quota is named, and the upload goes on once there is room', async () => {
  const trap = once(
    (request) => isChunk(request) && request.url.endsWith('3'),
    (response) => refuse(response, 507),
  );
  const { copy, arrived, chunksSent } = await arrange(trap);
  expect((await copy()).result.error.code).toBe('disk-full');
  expect((await copy()).code).toBe(0);
  await arrived();
  expect(chunksSent()).toEqual([1, 2, 3, 3]);
});

const SMALL = noise(2 ** 20);

test.each([
  ['is lost', (response, act) => act().then(() => Boolean(response.destroy())), 1],
  ['is a 423', (response) => refuse(response, 423), 2],
])('the result arrives when the reply to the assembly %s', async (_how, fault, moves) => {
  const { far, copy, arrived, chunksSent } = await arrange(once(isAssembly, fault), SMALL);
  expect((await copy()).code).toBe(0);
  await arrived();
  expect([chunksSent(), far.requests.filter(isAssembly).length]).toEqual([[1], moves]);
});

test('after a 504 the assembly is waited for', async () => {
  let assemble = null;
  const { far, copy, arrived } = await arrange({
    async intercept(request, response, act) {
      if (isAssembly(request)) {
        assemble = act;
        return refuse(response, 504);
      }
      if (!assemble) return false;
      // The first look still finds the chunks.
      const reply = await act();
      await assemble();
      assemble = null;
      return Boolean(reply() ?? true);
    },
  });
  expect((await copy()).code).toBe(0);
  await arrived();
  expect(far.requests.filter(isAssembly)).toHaveLength(1);
});

test('a run that was killed during the assembly leaves a result that the next knows as its own', async () => {
  const trap = once(isAssembly, (_response, act) => act());
  const { far, copy, arrived, killWhen, chunksSent } = await arrange(trap, SMALL);
  await killWhen(async () => (await far.keys()).length > 0);
  expect((await copy()).code).toBe(0);
  await arrived();
  expect(chunksSent()).toEqual([]);
});

test('a name that is taken at the last moment is not replaced', async () => {
  const trap = once(isAssembly, () => far.write('a.bin', 'theirs').then(() => false));
  const { far, copy } = await arrange(trap, SMALL);
  expect((await copy()).result.error.code).toBe('already-exists');
  expect([String(await far.read('a.bin')), far.openUploads()]).toEqual(['theirs', []]);
});

test.each([0, 5])('replacing with %i bytes keeps the id of the file', async (size) => {
  const { far, copy, arrived } = await arrange({}, noise(size));
  await far.write('a.bin', 'old');
  const { ino } = statSync(join(far.root, 'a.bin'));
  expect((await copy('--on-conflict', 'overwrite')).code).toBe(0);
  await arrived();
  expect(statSync(join(far.root, 'a.bin')).ino).toBe(ino);
});

test("under /remote.php/webdav the server is asked for the name of the user's folders", async () => {
  const { w, far, arrived, chunksSent } = await arrange({ id: 'u17' }, SMALL);
  expect((await w.copy('a.bin', reachDav(far.port, '/remote.php/webdav/').url())).code).toBe(0);
  await arrived();
  expect(chunksSent()).toEqual([1]);
});

test('where the uploads folder is refused, the file goes in one request and the job says so', async () => {
  const intercept = ({ url }, response) => url.includes('/uploads/') && refuse(response, 403);
  const { copy, arrived } = await arrange({ intercept }, SMALL);
  const { code, stdout, stderr } = await copy();
  expect([code, stdout + stderr]).toEqual([0, expect.stringContaining('cannot resume an upload')]);
  await arrived();
});

test('a time can be set, to the second', async () => {
  const far = await startNextcloud();
  await far.write('a', 'a');
  const { folders, at } = await foldersOf('webdav', far);
  await folders.setTime(at('a'), SECONDS * 1000 + 500);
  const [{ entries }] = await all(folders.list(at(), { marks: true }));
  expect(entries).toMatchObject([{ modified: SECONDS * 1000, grainMs: 1000 }]);
});

test('large files from another server go one after another, since their chunks are held in memory', async () => {
  const [w, from, far] = [workspace(), await startNextcloud(), await startNextcloud()];
  for (const name of 'ab') await from.write(`in/${name}`, DATA);
  expect((await w.copy(from.url('in'), far.url())).code).toBe(0);
  const uploads = far.requests.filter(isChunk).map(({ url }) => url.slice(0, -5));
  expect(uploads.filter((upload, index) => upload !== uploads[index - 1])).toHaveLength(2);
  for (const name of 'ab') expect(sha256(await far.read(`in/${name}`))).toBe(sha256(DATA));
});
