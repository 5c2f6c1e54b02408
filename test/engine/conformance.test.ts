import { appendFileSync, existsSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { PLACES } from '../../shared/places';
import { noise, sha256 } from '../support/data';
import { eachPlace, LEFT_OUT, REACHED, when } from '../support/places';
import { until } from '../support/processes';
import { scripted, serveFile } from '../support/servers/scripted';
import { workspace } from '../support/workspace';

const PART = 8 * 2 ** 20;
const AWKWARD_NAME = 'Zoë & co + 100% (1).bin';
const SIZES = { 'empty.bin': 0, [AWKWARD_NAME]: 1, 'one-part.bin': PART, 'parts.bin': 2 * PART + 1 };

test('every described place goes through the suite, or is left out for a stated reason', () => {
  const kinds = [...new Set(PLACES.map(({ kind }) => kind))];
  const listed = [...Object.keys(REACHED), ...Object.keys(LEFT_OUT)];
  expect(listed.sort(), 'each kind belongs in one list of test/support/places.ts').toEqual(kinds.sort());
  for (const [kind, { reason, coveredBy }] of Object.entries(LEFT_OUT)) {
    expect(reason, kind).toBeTruthy();
    expect(existsSync(new URL(`../${coveredBy}`, import.meta.url)), coveredBy).toBe(true);
  }
  expect(
    PLACES.filter(({ kind, folders }) => folders && kind in LEFT_OUT),
    'no place with folders is left out',
  ).toEqual([]);
});

async function arrange(place) {
  const w = workspace();
  const far = await place.open(w);
  const argsFor = (args) => ['copy', '--json', ...args, ...(far.flags ?? [])];
  return {
    w,
    far,
    copy: (args, options) => w.sluice(argsFor(args), { env: far.env, ...options }),
    nothingLeft: async () => expect([await far.keys(), (await far.openUploads?.()) ?? []]).toEqual([[], []]),
  };
}

eachPlace('destination', 'as a destination', (place) => {
  test('takes files of every awkward size, and an awkward name', async () => {
    const { w, far, copy } = await arrange(place);
    const files = Object.fromEntries(Object.entries(SIZES).map(([name, size]) => [name, noise(size, name)]));
    w.write(files);
    const { result } = await copy([...Object.keys(files), far.url()]);
    expect(result).toMatchObject({ state: 'done', bytes: 3 * PART + 2 });
    expect(await far.keys()).toEqual(Object.keys(files).sort());
    for (const [name, data] of Object.entries(files)) expect(sha256(await far.read(name)), name).toBe(sha256(data));
  });

  when(place.keepsPaths)('keeps the shape of a folder', async () => {
    const { w, far, copy } = await arrange(place);
    w.write({ 'in/a.txt': 'a', 'in/deep/er/b.txt': 'b' });
    expect((await copy(['in', far.url()])).code).toBe(0);
    expect(await far.keys()).toEqual(['in/a.txt', 'in/deep/er/b.txt']);
  });

  when(!place.needsStoredFile).each([0, 2 * PART, 2 * PART + 5])(
    'takes %i bytes of unknown length from standard input',
    async (size) => {
      const { far, copy } = await arrange(place);
      const input = noise(size);
      expect((await copy(['-', far.url()], { input })).result).toMatchObject({ state: 'done', bytes: size });
      expect(sha256(await far.read('stdin'))).toBe(sha256(input));
    },
  );

  when(place.needsStoredFile)('refuses a stream before a byte moves', async () => {
    const { far, copy } = await arrange(place);
    const { code, result } = await copy(['-', far.url()], { input: 'x' });
    expect([code, result.error.code]).toEqual([2, 'unsupported-combination']);
  });

  test('commits nothing when the input ends early', async () => {
    const { far, copy } = await arrange(place);
    const data = noise(2 * PART + 100);
    const server = await scripted((request, response) =>
      serveFile(request, response, data, { range: null, cutAfter: data.length - 50 }),
    );
    const { code, result } = await copy([server.url('a.bin'), far.url(), '--retries', '0']);
    expect([code, result]).toMatchObject([1, { error: { code: 'connection-lost' } }]);
    expect((await far.keys()).filter((key) => !key.endsWith('.sluice-part'))).toEqual([]);
  });

  test.each([100, 2 * PART])('commits nothing when %i bytes turn out wrong after the last one', async (size) => {
    const { w, far, copy, nothingLeft } = await arrange(place);
    w.write({ 'a.bin': noise(size) });
    const { code, result } = await copy(['a.bin', far.url(), '--sha256', sha256('other')]);
    expect([code, result.error.code]).toEqual([3, 'checksum-mismatch']);
    await nothingLeft();
  });

  test.each([
    ['changes', (path) => appendFileSync(path, 'more')],
    ['vanishes', (path) => rmSync(path)],
  ])('commits nothing when the source %s midway', async (_what, spoil) => {
    const { w, far, nothingLeft } = await arrange(place);
    const { add, job, api, rested } = w.engine();
    w.write({ 'a.bin': noise(2 * PART + 100) });
    const id = await add(await slowJob(w, far, api));
    await until(() => job(id).progress.steps[0].bytes > 0);
    spoil(w.path('a.bin'));
    await api['jobs.limit']({ id, limitRate: 0 });
    expect((await rested(id)).error.code).toBe('source-changed');
    await nothingLeft();
  });

  test('leaves nothing when cancelled midway', async () => {
    const { w, far, nothingLeft } = await arrange(place);
    const { add, job, api } = w.engine();
    w.write({ 'a.bin': noise(2 * PART + 100) });
    const id = await add(await slowJob(w, far, api));
    await until(() => job(id).progress.slow === 'limit');
    await api['jobs.cancel']({ ids: [id] });
    expect(job(id)).toMatchObject({ state: 'cancelled', error: undefined });
    await nothingLeft();
  });

  when(place.conflicts)('follows --on-conflict', async () => {
    const { w, far, copy } = await arrange(place);
    w.write({ 'a.txt': 'new' });
    await far.write('a.txt', 'old');
    const to = (policy) => copy(['a.txt', far.url('a.txt'), '--on-conflict', policy]);
    const failed = await copy(['a.txt', far.url('a.txt')]);
    expect([failed.code, failed.result.error.code]).toEqual([1, 'already-exists']);
    expect((await to('skip')).result).toMatchObject({ state: 'done', bytes: 0, outputs: [] });
    expect((await to('rename')).result.outputs[0]).toMatch(/\/a \(2\)\.txt$/);
    expect([String(await far.read('a.txt')), String(await far.read('a (2).txt'))]).toEqual(['old', 'new']);
    expect((await to('overwrite')).code).toBe(0);
    expect(String(await far.read('a.txt'))).toBe('new');
  });

  when(place.conflicts)('does not replace a name that is taken while it works', async () => {
    const { w, far } = await arrange(place);
    const { add, job, api, rested } = w.engine();
    w.write({ 'a.bin': noise(2 * PART + 100) });
    const id = await add(await slowJob(w, far, api));
    await until(() => job(id).progress.slow === 'limit');
    await far.write('a.bin', 'theirs');
    await api['jobs.limit']({ id, limitRate: 0 });
    expect((await rested(id)).error.code).toBe('already-exists');
    expect([await far.keys(), String(await far.read('a.bin'))]).toEqual([['a.bin'], 'theirs']);
  });
});

eachPlace('source', 'as a source', (place) => {
  test('gives files of every awkward size, to the disk and in order to standard output', async () => {
    const { w, far, copy } = await arrange(place);
    const files = Object.entries(SIZES).map(([name, size]) => [name, noise(size, name)]);
    for (const [name, data] of files) await far.write(name, data);
    expect((await copy([...files.map(([name]) => far.url(name)), 'out/'])).result).toMatchObject({
      state: 'done',
      bytes: 3 * PART + 2,
    });
    expect(w.files('out')).toEqual(Object.keys(SIZES).sort());
    for (const [name, data] of files) expect(sha256(w.read(`out/${name}`)), name).toBe(sha256(data));
    expect(sha256((await copy([far.url('parts.bin'), '-'])).bytes)).toBe(sha256(files.at(-1)[1]));
  });

  test('names what is missing, and makes nothing', async () => {
    const { w, far, copy } = await arrange(place);
    const { code, result } = await copy([far.url('absent.bin'), 'out/']);
    expect([code, result.error.code]).toEqual([1, 'not-found']);
    expect(result.error.message).toContain('absent.bin');
    expect(w.files()).toEqual([]);
  });

  when(place.folders)('lists a folder, and not its neighbours', async () => {
    const { w, far, copy } = await arrange(place);
    for (const key of ['in/a.txt', 'in/deep/b.txt', 'inner.txt']) await far.write(key, key);
    expect((await copy([far.url('in'), 'out/'])).code).toBe(0);
    expect(w.files('out')).toEqual(['in/a.txt', 'in/deep/b.txt']);
  });
});

/** The job that the command would run, at a speed that keeps it going until the test lifts the limit. */
async function slowJob(w, far, api) {
  const printed = await w.sluice([
    'copy',
    'a.bin',
    far.url(),
    ...(far.flags ?? []),
    '--limit-rate',
    // So slow that it cannot end by itself within a test's time.
    '20K',
    '--print-job',
  ]);
  const job = JSON.parse(printed.stdout);
  if (far.connection) await api['connections.save'](far.connection);
  const { password: _, ...destination } = job.destination;
  return {
    ...job,
    destination: { ...destination, ...(far.connection && { connection: far.connection.connection.name }) },
  };
}
