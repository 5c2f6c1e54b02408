import { once } from 'node:events';
import { utimesSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { jsonLines } from '../../support/command';
import { eachPlace } from '../../support/places';
import { freePort } from '../../support/processes';
import { hasOpenSsh, openSsh } from '../../support/servers/openssh';
import { container } from '../../support/stores';
import { workspace } from '../../support/workspace';

const byName = (stdout) => jsonLines(stdout).sort((a, b) => (a.name < b.name ? -1 : 1));

eachPlace('folders', 'in sluice ls', (place) => {
  test('gives a folder, a file as itself, and a failure for what is missing', async () => {
    const w = workspace();
    const far = await place.open(w);
    for (const key of ['in/a b.txt', 'in/deep/c', 'inner']) await far.write(key, 'abc');
    const ls = (key) => w.sluice(['ls', '--json', far.url(key), ...(far.flags ?? [])], { env: far.env });
    const [folder, file, missing] = [await ls('in'), await ls('inner'), await ls('gone/')];
    expect(byName(folder.stdout)).toEqual([
      {
        name: 'a b.txt',
        path: expect.stringMatching(/in\/a b.txt$/),
        folder: false,
        size: 3,
        modified: expect.any(String),
      },
      { name: 'deep', path: expect.stringMatching(/in\/deep\/$/), folder: true, size: null, modified: null },
    ]);
    expect(byName(file.stdout)).toMatchObject([{ name: 'inner', size: 3 }]);
    expect([folder.code, file.code, missing.code, missing.result.error.code]).toEqual([0, 0, 1, 'not-found']);
  });
});

describe('sluice ls', () => {
  test('prints a line for each name, which cannot steer the terminal', async () => {
    const w = workspace({ TZ: 'Asia/Tokyo' });
    const name = 'a\nb\x1b[2J\u202e';
    w.write({ [name]: 'abc' });
    utimesSync(w.path(name), 0, 0);
    expect((await w.sluice(['ls', '.'])).stdout).toBe('     3 B  1970-01-01 09:00  a\ufffdb\ufffd[2J\ufffd\n');
  });

  test('gives every page, and stops quietly for a reader that leaves', async () => {
    const w = workspace();
    const names = Array.from({ length: 2500 }, (_, index) => `${index}`.padStart(100, '0'));
    w.write(Object.fromEntries(names.map((name) => [name, ''])));
    expect(byName((await w.sluice(['ls', '--json', '.'])).stdout).map(({ name }) => name)).toEqual(names);
    const { child, ended } = w.launch(['ls', '.']);
    await once(child.stdout, 'data');
    child.stdout.destroy();
    expect(await ended).toMatchObject({ code: 0, stderr: '' });
  });

  test("lists a store's buckets", async () => {
    const { name, env } = await container();
    expect((await workspace(env).sluice(['ls', 'az://'])).stdout).toContain(` ${name}/\n`);
  });

  test.each([
    [['https://127.0.0.1:9/a'], 'has no folders'],
    [['typo:'], 'no saved connection named "typo"'],
    [['.', '--identity', 'key'], '--identity needs sftp://'],
  ])('refuses %j', async (args, words) => {
    expect(await workspace().sluice(['ls', ...args])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(words),
    });
  });

  test('shows no password in a failure', async () => {
    const address = `dav://me:hunter-22@127.0.0.1:${await freePort()}/`;
    const { result, stdout, stderr } = await workspace().sluice(['ls', '--json', address, '--retries', '0']);
    expect(result.error.code).toBe('connection-refused');
    expect(stdout + stderr).not.toContain('hunter');
  });

  test.runIf(hasOpenSsh())('names the fingerprint of an unknown host key', async () => {
    const [w, far] = [workspace(), await openSsh()];
    const { code, stderr } = await w.sluice(['ls', far.url()], { env: { HOME: w.folder } });
    expect([code, stderr]).toEqual([1, expect.stringContaining(`--trust-host-key ${far.fingerprint}`)]);
  });
});
