import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { mixed } from '../../support/packing';
import { run } from '../../support/processes';
import { rangeAsked, scripted, serveFile } from '../../support/servers/scripted';
import { container } from '../../support/stores';
import { workspace } from '../../support/workspace';
import { hasZipReaders, python } from '../../support/zip-readers';

const made = (w, lines) =>
  python(
    `z = zipfile.ZipFile(sys.argv[1], 'w', zipfile.ZIP_DEFLATED)\nz.writestr('good.txt', 'good')\n${lines}\nz.close()`,
    w.path('a.zip'),
  );

function patch(w, change) {
  const bytes = w.read('a.zip');
  change(bytes, bytes.lastIndexOf('PK\x01\x02'));
  writeFileSync(w.path('a.zip'), bytes);
}

describe.runIf(hasZipReaders())('--unzip', () => {
  test("extracts Info-ZIP's archive to the disk, and from a URL to a store by ranges", async () => {
    const [w, store] = [workspace(), await container()];
    const files = { 'in/a.txt': 'a'.repeat(900_000), 'in/é/noise': noise(3_000_000), 'in/empty': '' };
    w.write(files);
    mkdirSync(w.path('in/nothing'));
    await run('zip', ['-qr', 'a.zip', 'in'], { cwd: w.folder });
    expect((await w.copy('a.zip', 'out', '--unzip')).code).toBe(0);
    await run('diff', ['-r', w.path('in'), w.path('out/in')]);

    const archive = w.read('a.zip');
    const server = await scripted((request, response, number) =>
      serveFile(request, response, archive, { hangAfter: number === 1 ? 1000 : undefined }),
    );
    expect((await w.sluice(['copy', server.url('a.zip'), store.url(), '--unzip'], { env: store.env })).code).toBe(0);
    expect([await store.keys(), sha256(await store.read('in/é/noise'))]).toEqual([
      Object.keys(files).sort(),
      sha256(files['in/é/noise']),
    ]);
    expect(rangeAsked(server.requests[1], archive.length).start).toBeGreaterThan(archive.length / 2);
  });

  test('reads names in a legacy encoding', async () => {
    const w = workspace();
    await made(w, "z.writestr('caf?.txt', 'x')");
    patch(w, (bytes, record) => bytes.writeUInt8(0x82, record + 46 + 3));
    await w.copy('a.zip', 'dos', '--unzip');
    await w.copy('a.zip', 'russian', '--unzip', '--name-encoding', 'cp866');
    expect([w.files('dos')[0], w.files('russian')[0]]).toEqual(['café.txt', 'cafВ.txt']);
  });

  const link = (target) =>
    `i = zipfile.ZipInfo('d/link'); i.create_system = 3; i.external_attr = 0o120777 << 16; z.writestr(i, '${target}')`;

  test.each([
    ['a name that climbs out', "z.writestr('../evil', 'x')", [], /would land outside/],
    ['an absolute name', "z.writestr(zipfile.ZipInfo('/tmp/evil'), 'x')", [], /would land outside/],
    ['backslashes that climb out', "z.writestr('a\\\\..\\\\..\\\\evil', 'x')", [], /would land outside/],
    ['a link that points out', link('../../etc'), [], /link that points outside/],
    [
      'more than the limit',
      "z.writestr('big', 'x' * 2000000)",
      ['--max-unzipped', '1M'],
      /expands to more than 1\.0 MB/,
    ],
    ['an unknown method', "z.writestr('b', 'x'); z.getinfo('b').compress_type = 97", [], /packed with WavPack/],
  ])('refuses %s, and extracts nothing', async (_what, lines, flags, words) => {
    const w = workspace();
    await made(w, lines);
    const { code, result } = await w.copy('a.zip', 'deep/out', '--unzip', ...flags);
    expect([code, result.error.message, w.files()]).toEqual([3, expect.stringMatching(words), ['a.zip']]);
  });

  test.each([
    ['expands past its declared size', 24, /expands past the 10 bytes/],
    ['has a wrong CRC', 16, /CRC does not match/],
  ])('does not commit an entry that %s', async (_what, field, words) => {
    const w = workspace();
    await made(w, "z.writestr('bad', 'x' * 2000000)");
    patch(w, (bytes, record) => bytes.writeUInt32LE(10, record + field));
    const { code, result } = await w.copy('a.zip', 'out', '--unzip');
    expect([code, result.error.message, existsSync(w.path('out/bad'))]).toEqual([
      3,
      expect.stringMatching(words),
      false,
    ]);
  });

  test('extracts what each packer makes with each of its methods, and volumes', async () => {
    const w = workspace();
    const files = { 'in/text': mixed(150_000), 'in/é/noise': noise(150_000), 'in/empty': '' };
    w.write(files);
    const packers = [
      ...['Deflate64', 'BZip2', 'LZMA', 'XZ', 'PPMd'].map((method) => `7zz a -tzip -mm=${method} ${method}.zip in`),
      '7zz a -tzip -v64k cut.zip in',
      'zip -qr -s 64k split.zip in',
      'zip -qr -fz wide.zip in',
      'zip -qr - in | cat > streamed.zip',
    ];
    await run('sh', ['-ec', packers.join('\n')], { cwd: w.folder });
    const zips = w.files().filter((name) => /\.zip(\.001)?$/.test(name));
    expect([zips.length, (await w.copy(...zips, 'out/', '--unzip')).code]).toEqual([packers.length, 0]);
    for (const zip of zips) await run('diff', ['-r', w.path('in'), w.path(`out/${zip.split('.')[0]}/in`)]);

    expect((await w.copy('split.z02', 'any/', '--extract')).code).toBe(0);
    await run('diff', ['-r', w.path('in'), w.path('any/in')]);
    rmSync(w.path('split.z02'));
    expect((await w.copy('split.zip', 'none/', '--unzip')).result.error.message).toMatch(/split\.z02 is not beside it/);
  });

  test('names an encrypted archive, and a file that is none', async () => {
    const w = workspace();
    w.write({ 'a.txt': 'a'.repeat(100) });
    await run('zip', ['-q', '-P', 'pw', 'a.zip', 'a.txt'], { cwd: w.folder });
    expect((await w.copy('a.zip', 'out', '--unzip')).result.error.message).toMatch(/encrypted/);
    expect((await w.copy('a.txt', 'out', '--unzip')).result.error.message).toMatch(/not a zip/);
  });
});
