import {
  chmodSync,
  closeSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  statSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { zipOf } from '../../../electron/engine/common/formats/zip/writer';
import { entryOf } from '../../../electron/engine/common/stream/entries';
import { sampleRows } from '../../../electron/engine/places/sample/rows';
import { collect, stepContext } from '../../support/context';
import { noise, sha256 } from '../../support/data';
import { whileMoving } from '../../support/hang';
import { run } from '../../support/processes';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';
import { hasZipReaders, python, ZIP_READERS } from '../../support/zip-readers';

const BLOCK = 512 * 1024;
const text = Buffer.concat([...sampleRows(3_000_000)]);
const mixed = Buffer.concat([text, noise(2_000_000), text.subarray(0, 5)]);
const ZIP64_END = Buffer.from('PK\x06\x06');
/** For archives so large that a busy machine may take any time over them. `whileMoving` still ends a hang. */
const UNHURRIED = { timeout: 0 };

async function expectAllRead(zip, counts, names = Object.keys(ZIP_READERS)) {
  for (const name of names) expect((await ZIP_READERS[name](zip)) ?? counts, name).toEqual(counts);
}

function item(name, data, chunkSize = data.length || 1) {
  async function* read() {
    for (let start = 0; start < data.length; start += chunkSize) yield data.subarray(start, start + chunkSize);
  }
  return { name, read };
}

function zip(items, { budget, level = 6 } = {}) {
  async function* entries() {
    for (const each of items) yield entryOf(each);
  }
  return zipOf(entries(), { level, fallbackTime: 1e12 }, stepContext({ budget }).context).read();
}

describe.runIf(hasZipReaders())('--zip', () => {
  test('keeps folders, names, times and modes, and every reader agrees', async () => {
    const w = workspace();
    const files = {
      'in/empty': '',
      'in/Grüße 日本.txt': 'hi',
      'in/a/block': text.subarray(0, BLOCK),
      'in/a/mixed': mixed,
      'in/noise': noise(100_000),
    };
    w.write(files);
    mkdirSync(w.path('in/nothing'));
    chmodSync(w.path('in/noise'), 0o750);
    utimesSync(w.path('in/noise'), 1_700_000_001, 1_700_000_001);
    expect((await w.copy('in', '.', '--zip')).result.outputs).toEqual([w.path('in.zip')]);
    await expectAllRead(w.path('in.zip'), [6, Object.values(files).reduce((sum, { length }) => sum + length, 0)]);
    await run('unzip', ['-q', 'in.zip', '-d', 'out'], { cwd: w.folder, env: { ...process.env, LC_ALL: 'C.UTF-8' } });
    await run('diff', ['-r', w.path('in'), w.path('out/in')]);
    expect(statSync(w.path('out/in/noise'))).toMatchObject({ mode: 0o100750, mtimeMs: 1_700_000_001_000 });
    expect(w.read('in.zip').includes(ZIP64_END)).toBe(false);
  });

  test('takes remote sources and standard input, and keeps two with one name apart', async () => {
    const w = workspace();
    const server = await scripted((request, response) =>
      serveFile(request, response, request.url === '/a.txt' ? mixed : text),
    );
    await w.sluice(['copy', server.url('a.txt'), server.url('x/a.txt'), '-', 'out.zip', '--zip', '--level', '0'], {
      input: 'piped',
    });
    expect(await python('print(zipfile.ZipFile(sys.argv[1]).namelist())', w.path('out.zip'))).toBe(
      "['a.txt', 'a (2).txt', 'stdin']",
    );
    await expectAllRead(w.path('out.zip'), [3, mixed.length + text.length + 5]);
  });

  test.each([
    [65_535, false],
    [65_536, true],
  ])('with %i entries uses ZIP64: %s', UNHURRIED, async (count, wide) => {
    const w = workspace();
    // With no size, each entry would get a buffer of a whole block.
    const items = Array.from({ length: count }, (_, index) => ({ ...item(`f${index}`, Buffer.from('x')), size: 1 }));
    const bytes = await collect(whileMoving(zip(items)));
    writeFileSync(w.path('a.zip'), bytes);
    expect(bytes.subarray(-98).includes(ZIP64_END)).toBe(wide);
    await expectAllRead(w.path('a.zip'), [count, count]);
  });

  test('past 4 GiB, an entry of unknown size and the one after it are read by all', UNHURRIED, async () => {
    const w = workspace();
    const zeros = Buffer.alloc(BLOCK);
    const huge = {
      name: 'huge',
      read: async function* () {
        for (let block = 0; block <= 2 ** 32 / BLOCK; block++) yield zeros;
      },
    };
    // Stored blocks of zeros are left as holes, so the archive takes next to no disk.
    const fd = openSync(w.path('a.zip'), 'w');
    let size = 0;
    for await (const chunk of whileMoving(zip([huge, item('after', Buffer.from('x'))], { level: 0 }))) {
      if (!chunk.equals(zeros.subarray(0, chunk.length))) writeSync(fd, chunk, 0, chunk.length, size);
      size += chunk.length;
    }
    ftruncateSync(fd, size);
    closeSync(fd);
    await expectAllRead(w.path('a.zip'), [2, 2 ** 32 + BLOCK + 1], ['7-Zip', 'Python', 'Java']);
    expect((await run('unzip', ['-p', w.path('a.zip'), 'after'])).stdout).toBe('x');
  });
});

test('the bytes are the same for any chunking and any number of blocks in flight', async () => {
  const hashOf = async (chunkSize, budget) =>
    sha256(await collect(zip([item('a', mixed, chunkSize), item('b', text, chunkSize)], { budget })));
  expect(new Set([await hashOf(mixed.length), await hashOf(4099), await hashOf(BLOCK, 1)]).size).toBe(1);
});

describe('gzip', () => {
  test.each([0, 1, BLOCK, mixed.length])('%i bytes come back through zlib', async (size) => {
    const w = workspace();
    w.write({ a: mixed.subarray(0, size) });
    await w.copy('a', '.', '--gzip');
    expect(sha256(gunzipSync(w.read('a.gz')))).toBe(sha256(mixed.subarray(0, size)));
    expect(w.read('a.gz').length).toBeLessThan(gzipSync(mixed.subarray(0, size), { level: 5 }).length * 1.01 + 10);
  });

  test('--gunzip takes several members, and names a cut or foreign file', async () => {
    const w = workspace();
    w.write({
      'a.txt.gz': Buffer.concat([gzipSync(text), gzipSync('end')]),
      'cut.gz': gzipSync(text).subarray(0, -5),
      'plain.gz': 'not gzip',
    });
    await w.copy('a.txt.gz', 'out/', '--gunzip');
    expect(sha256(w.read('out/a.txt'))).toBe(sha256(Buffer.concat([text, Buffer.from('end')])));
    for (const [name, words] of [
      ['cut.gz', 'cut short'],
      ['plain.gz', 'not gzip data'],
    ]) {
      const { code, result } = await w.copy(name, 'out/', '--gunzip');
      expect([code, result.error.message]).toEqual([3, expect.stringContaining(words)]);
    }
    expect(w.files('out')).toEqual(['a.txt']);
  });
});
