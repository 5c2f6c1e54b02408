import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { kebab } from '../../../electron/cli/options/connection';
import { readAddress } from '../../../shared/job/addressing';
import { CLI, cleanEnv, jsonLines } from '../../support/command';
import { filesIn } from '../../support/data';
import { eachPlace } from '../../support/places';
import { has, start, until } from '../../support/processes';
import { workspace } from '../../support/workspace';

const SECRET = ' hunter-22 ';

function arrange() {
  const w = workspace();
  const connections = (args, options) => w.sluice(['connections', ...args], options);
  return {
    w,
    connections,
    listed: async () => jsonLines((await connections(['--json'])).stdout),
    holders: () => filesIn(w.home).filter((file) => readFileSync(join(w.home, file)).includes(SECRET)),
  };
}

eachPlace('connection', 'in sluice connections', (place) => {
  test('is added by its fields, tested, listed by its name, and removed', async () => {
    const { w, connections, listed } = arrange();
    const far = await place.open(w);
    await far.write('a.txt', 'a');
    const [name, { name: _, ...fields }] = ['far', far.connection.connection];
    // A Nextcloud has no folder at its root, so its address names one.
    if (fields.kind === 'webdav') fields.url += far.top;
    const top = fields.kind === 'webdav' ? '' : far.top;
    const secrets = Object.entries(far.connection.secrets).filter(([, value]) => value);
    const flags = [
      ...Object.entries(fields).flatMap(([key, value]) => (value === undefined ? [] : `--${kebab(key)}=${value}`)),
      ...secrets.map(([key]) => `--secret=${kebab(key)}`),
    ];
    const input = secrets.map(([, value]) => `${value}\n`).join('');
    expect(await connections(['add', name, ...flags, '--keep-secrets'], { input })).toMatchObject({ code: 0 });
    expect(await connections(['test', name], { env: far.env })).toMatchObject({ code: 0 });
    expect((await w.sluice(['ls', `${name}:${top}`], { env: far.env })).stdout).toMatch(/ a\.txt\n$/);
    expect([(await connections(['remove', name])).code, await listed()]).toEqual([0, []]);
  });
});

describe('sluice connections', () => {
  test('reads the fields from an address', async () => {
    const { connections, listed } = arrange();
    const expected = {
      'sftp://me@nas:2222/srv/': { kind: 'sftp', host: 'nas', port: 2222, user: 'me', folder: '/srv' },
      'davs://me@[::1]:8443/dav/a#b': { kind: 'webdav', url: 'https://[::1]:8443/dav/a%23b', user: 'me' },
      'ftps://nas': { kind: 'ftp', scheme: 'ftps', host: 'nas' },
      'rclone://drive/Photos': { kind: 'rclone', remote: 'drive', folder: 'Photos' },
      's3://reports': { kind: 's3', preset: 'aws', bucket: 'reports' },
    };
    for (const [index, address] of Object.keys(expected).entries()) await connections(['add', `c${index}`, address]);
    expect(await listed()).toEqual(
      Object.values(expected).map((each, index) => ({
        type: 'connection',
        name: `c${index}`,
        ...each,
        secrets: 'none',
      })),
    );
  });

  test.each([
    ['/srv/site', '', '/srv/site/'],
    ['/srv/site', 'img/a', '/srv/site/img/a'],
    ['/srv/site', '/etc/', '/etc/'],
    ['/srv/site', '~/a', '~/a'],
    ['site', 'sitemap', 'site/sitemap'],
    ['site', 'site/a', 'site/a'],
    [undefined, 'a', 'a'],
  ])('with the folder %j, the path %j is %j', (folder, typed, path) => {
    expect(readAddress(`nas:${typed}`, 'destination', [{ name: 'nas', kind: 'sftp', folder }]).path).toBe(path);
  });

  test.each(['me@nas:/srv/', 'me@nas:', 'me@nas.local:~', 'nas:/srv/'])('%s is not taken for a local path', (text) => {
    expect(() => readAddress(text, 'destination', [])).toThrow('For a local path with a colon');
  });

  test('says that a secret cannot last, keeps it only when told to, and never prints it', async () => {
    const { connections, listed, holders } = arrange();
    const address = `sftp://me:${encodeURIComponent(SECRET)}@nas/`;
    const said = [await connections(['add', 'nas', address])];
    expect(said[0].stderr).toMatch(/NOT its secret.*SLUICE_NAS_PASSWORD/);
    expect([holders(), await listed()]).toMatchObject([[], [{ secrets: 'missing' }]]);
    said.push(await connections(['add', 'nas', address]));
    expect(said[1].code).toBe(2);
    const env = { SLUICE_NAS_PASSWORD: SECRET };
    said.push(await connections(['add', 'nas', 'sftp://me@nas/', '--replace', '--keep-secrets'], { env }));
    expect([holders(), await listed()]).toMatchObject([[expect.stringMatching(/^secrets/)], [{ secrets: 'stored' }]]);
    said.push(await connections([]), await connections(['add', 'two', 'sftp://nas', '--secret', SECRET]));
    said.push(await connections(['test', address]), await connections(['remove', 'nas']));
    expect(said.map(({ stdout, stderr }) => stdout + stderr).join()).not.toContain('hunter');
    expect(holders()).toEqual([]);
  });

  test.each([
    [['add', 'nas'], 'Give --kind'],
    [['add', 'nas', '--kind', 'sftp'], 'needs --host'],
    [['add', 'nas', 'sftp://nas', '--region', 'eu'], '--region is for s3'],
    [['add', 'n', 'sftp://nas'], 'name is not valid'],
    [['add', 'nas', 'sftp://nas', '--secret', 'password'], 'no line for the password'],
    [['remove', 'nas'], 'no saved connection named "nas"'],
  ])('refuses %j', async (args, words) => {
    expect(await arrange().connections(args)).toMatchObject({ code: 2, stderr: expect.stringContaining(words) });
  });

  test.runIf(has('script'))('asks on a terminal, which does not show what is typed', async () => {
    const { w, holders } = arrange();
    const command = `'${process.execPath}' '${CLI}' connections add nas ftpes://me@nas --keep-secrets`;
    const terminal = start('script', ['-qec', command, '/dev/null'], { env: cleanEnv(w.home) });
    await until(() => terminal.stdout().includes('Password'));
    terminal.child.stdin.write(`${SECRET}\r`);
    const { code, stdout } = await terminal.ended;
    expect([code, stdout.includes('hunter'), holders().length]).toEqual([0, false, 1]);
  });
});
