import { cpSync, mkdirSync, renameSync, rmSync, statSync, truncateSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { hasExfat } from '../../support/exfat';
import { has, start, until } from '../../support/processes';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

test('a download whose folder was deleted starts again', async () => {
  const [w, data] = [workspace(), noise(2_000_000)];
  const server = await scripted((request, response, number) =>
    serveFile(request, response, data, { cutAfter: number === 1 ? 500_000 : undefined }),
  );
  const command = [server.url('a.bin'), 'out/', '--retries', '0', '--connections', '1'];
  expect([(await w.copy(...command)).code, w.files()]).toEqual([1, [expect.stringMatching(/sluice-part$/)]]);
  rmSync(w.path('out'), { recursive: true });
  expect([(await w.copy(...command)).code, sha256(w.read('out/a.bin'))]).toEqual([0, sha256(data)]);
});

describe('a partial file', () => {
  const data = noise(2_000_000);
  const ONCE = ['--retries', '0', '--connections', '1'];

  test('that was overwritten between two runs is not built on', async () => {
    const w = workspace();
    const server = await scripted((request, response, number) =>
      serveFile(request, response, data, { cutAfter: number === 1 ? 500_000 : undefined }),
    );
    await w.copy(server.url('a'), '.', ...ONCE);
    w.write({ [w.files()[0]]: Buffer.alloc(500_000) });
    expect([(await w.copy(server.url('a'), '.', ...ONCE)).code, sha256(w.read('a'))]).toEqual([0, sha256(data)]);
  });

  test('that was emptied during the run is not committed', async () => {
    const w = workspace();
    const server = await scripted((request, response, number) =>
      serveFile(request, response, data, { hangAfter: number === 1 ? 500_000 : undefined }),
    );
    const copying = w.copy(server.url('a'), '.', ...ONCE);
    truncateSync(w.path(await until(() => w.files().find((name) => statSync(w.path(name)).size === 500_000))));
    server.responses[0].end(data.subarray(500_000));
    expect([(await copying).code, sha256(w.read('a'))]).toEqual([0, sha256(data)]);
  });

  test('that only a checksum vouched for is not built on without it', async () => {
    const w = workspace();
    const newer = noise(data.length, 'newer');
    const server = await scripted((request, response, number) =>
      serveFile(request, response, number === 1 ? data : newer, {
        headers: { etag: null },
        cutAfter: number === 1 ? 500_000 : undefined,
      }),
    );
    expect((await w.copy(server.url('a'), '.', ...ONCE, '--sha256', sha256(data))).code).toBe(1);
    expect([(await w.copy(server.url('a'), '.', ...ONCE)).code, sha256(w.read('a'))]).toEqual([0, sha256(newer)]);
  });
});

describe('a change while the source holds back its end', () => {
  const data = noise(2_000_000);

  async function interfered(flags, isReady, interfere) {
    const w = workspace();
    const server = await scripted((request, response, number) =>
      serveFile(request, response, data, { hangAfter: number === 1 ? 1_500_000 : undefined }),
    );
    mkdirSync(w.path('out'));
    const { ended } = w.launch(['copy', server.url('a'), 'out/', '--connections', '1', ...flags]);
    await until(() => isReady(w.files('out').map((name) => statSync(w.path(`out/${name}`)).size)));
    interfere(w);
    server.responses[0].end(data.subarray(1_500_000));
    const { code } = await ended;
    return [code, sha256(Buffer.concat(w.files('out').map((name) => w.read(`out/${name}`))))];
  }

  test('a folder that was swapped for its copy does not get a short file', async () => {
    const swap = (w) => {
      cpSync(w.path('out'), w.path('copy'), { recursive: true });
      rmSync(w.path('out'), { recursive: true });
      renameSync(w.path('copy'), w.path('out'));
    };
    expect(await interfered([], ([size]) => size >= 1_000_000, swap)).toEqual([0, sha256(data)]);
  });

  test('a piece that was cut while it waited for the checksum is not committed', async () => {
    const cut = (w) => truncateSync(w.path(`out/${w.files('out')[0]}`));
    const flags = ['--split', '4', '--sha256', sha256(data)];
    expect(await interfered(flags, ([first, , third]) => first >= 500_000 && third > 0, cut)).toEqual([
      0,
      sha256(data),
    ]);
  });
});

// Where exFAT can be mounted, so can any FUSE disk.
test.runIf(hasExfat() && has('rclone'))('a mount that cannot read a file while it is written takes it', async () => {
  const [w, data] = [workspace(), noise(3_000_000)];
  w.write({ a: data, 'back/ready': '' });
  mkdirSync(w.path('mount'));
  const mount = start('rclone', [
    '--config',
    '/dev/null',
    '--cache-dir',
    w.home,
    'mount',
    w.path('back'),
    w.path('mount'),
  ]);
  onTestFinished(async () => {
    mount.child.kill();
    await mount.ended;
  });
  await until(() => statSync(w.path('mount/ready'), { throwIfNoEntry: false }));
  expect((await w.copy('a', 'mount/', '--gzip')).code).toBe(0);
  expect(sha256(gunzipSync(w.read('back/a.gz')))).toBe(sha256(data));
});
