import { chmodSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { request as forward } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openDestination } from '../../../electron/engine/places/registry';
import { AUTHORITY, certificateMaker, LOOPBACK, presenting } from '../../support/certificates';
import { noise, sha256 } from '../../support/data';
import { all, foldersOf, outcome } from '../../support/folders';
import { has, until } from '../../support/processes';
import { PASSWORD, reachDav, USER } from '../../support/servers/dav-account';
import { relay } from '../../support/servers/relay';
import { scripted } from '../../support/servers/scripted';
import { openWebdav } from '../../support/servers/webdav';
import { canMount, smallDisk } from '../../support/small-disk';
import { workspace } from '../../support/workspace';

const MiB = 2 ** 20;
const DATA = noise(6 * MiB);
const LONG_AGO = new Date('2020-02-03T04:05:06.789Z');

/** Sluice reaches the server through a relay, which `intercept` may make faulty. */
async function arrange(program, intercept, options) {
  const w = workspace();
  w.write({ 'a.bin': DATA });
  const far = await openWebdav(program, options);
  const between = await relay(`http://127.0.0.1:${far.port}`, intercept);
  const arrived = async () =>
    expect([await far.keys(), sha256(await far.read('a.bin'))]).toEqual([['a.bin'], sha256(DATA)]);
  return { w, far, between, arrived, url: far.reach(between.port).url };
}

/** A reverse proxy that rewrites neither Destination nor the replies. */
const proxyTo = (port, { prefix = '', host }, options) =>
  scripted((request, response) => {
    const { method, url } = request;
    const headers = { ...request.headers, ...(host && { host }) };
    const target = { host: '127.0.0.1', port, method, path: url.slice(prefix.length), headers, agent: false };
    request.pipe(forward(target, (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))));
  }, options);

const isLong = ({ method, headers }) => method === 'PUT' && headers['content-length'] > MiB;

/** Lets the first long PUT get as far as `bytes`, and holds it there. */
function holding(bytes) {
  const held = {};
  held.intercept = (request, _response, pass) => {
    if (!isLong(request) || held.request) return pass();
    held.request = request;
    let passed = 0;
    request.on('data', ({ length }) => {
      passed += length;
      if (passed >= bytes) request.unpipe().pause();
    });
    return pass();
  };
  held.partialOn = (far) =>
    until(async () => {
      const paths = (await far.keys()).map((key) => join(far.root, key));
      return paths.find((path) => statSync(path, { throwIfNoEntry: false })?.size >= bytes - MiB / 4);
    }, 'a partial file');
  return held;
}

async function killedHalfway(program) {
  const held = holding(3 * MiB);
  const arranged = await arrange(program, held.intercept);
  const running = arranged.w.launch(['copy', '--json', 'a.bin', arranged.url()]);
  const partial = await held.partialOn(arranged.far);
  running.child.kill('SIGKILL');
  const first = await running.ended;
  held.request.socket.destroy();
  expect(partial).toMatch(/\.sluice-part$/);
  arranged.between.counts.sent = 0;
  return { ...arranged, partial, first };
}

describe.each([
  ['apache', 'apache2'],
  ['rclone', 'rclone'],
])('on %s', (program, command) => {
  const here = test.runIf(has(command));

  here('a wrong password is named, tried once and not shown', async () => {
    const { w, url, between } = await arrange(program);
    const { code, result, stdout, stderr } = await w.copy(url('a', 'not-this-one'), url('b', 'not-this-one'), 'out/');
    expect([code, result.error.code]).toEqual([1, 'bad-credentials']);
    expect(result.error.message).toContain('name or password is wrong');
    expect(stdout + stderr).not.toContain('not-this-one');
    expect(between.requests.filter(({ headers }) => headers.authorization)).toHaveLength(1);
  });

  here('a missing permission is named', async () => {
    const { w, far, url } = await arrange(program, undefined, { unprivileged: true });
    chmodSync(far.root, 0o555);
    for (const key of ['', 'new/'])
      expect((await w.copy('a.bin', url(key))).result.error.code, key).toBe('permission-denied');
    chmodSync(far.root, 0o777);
    expect(await (await foldersOf('webdav', far)).names()).toEqual([]);
  });

  test.runIf(has(command) && canMount())(
    'a full disk is named, and the old file stays until there is room',
    async () => {
      const disk = smallDisk(4);
      const { w, far, arrived } = await arrange(program, undefined, { root: disk.folder });
      await far.write('a.bin', 'old');
      const copy = () => w.copy('a.bin', far.url(), '--on-conflict', 'overwrite');
      expect((await copy()).result.error.code).toBe('disk-full');
      expect(String(await far.read('a.bin'))).toBe('old');
      disk.resize(16);
      expect((await copy()).code).toBe(0);
      await arrived();
    },
  );

  here('an upload outlives a dropped connection', async () => {
    const held = holding(3 * MiB);
    const { w, far, url, arrived, between } = await arrange(program, held.intercept);
    const copying = w.copy('a.bin', url());
    await held.partialOn(far);
    held.request.socket.destroy();
    expect((await copying).code).toBe(0);
    await arrived();
    expect(between.counts.sent < 7 * MiB).toBe(program === 'apache');
  });

  here('removing a file never takes a folder', async () => {
    const far = await openWebdav(program);
    await far.write('folder/a', 'a');
    const { context } = await foldersOf('webdav', far);
    const destination = await openDestination({ kind: 'webdav', connection: 'dav', path: '/' }, context);
    expect([await outcome(destination.remove('folder')), await far.keys()]).toEqual(['file-error', ['folder/a']]);
  });

  here('a rename works behind a proxy with another name and prefix', async () => {
    const far = await openWebdav(program);
    await far.write('in/a', 'a');
    const proxy = await proxyTo(far.port, { prefix: '/outer', host: `127.0.0.1:${far.port}` });
    const { folders, at, names } = await foldersOf('webdav', reachDav(proxy.port, '/outer/'));
    await folders.rename(at('in/a'), at('in/b'));
    await folders.rename(at('in/'), at('out/'));
    expect([await names(), await names('out/'), await far.keys()]).toEqual([['out/'], ['b'], ['out/b']]);
  });

  here('a replacement whose reply a gateway lost is not made twice', async () => {
    const { w, far, url, arrived } = await arrange(program, async (request, response, pass) => {
      if (request.headers.overwrite !== 'T') return pass();
      await pass({ reply: false });
      response.writeHead(502).end();
    });
    await far.write('a.bin', 'old');
    expect((await w.copy('a.bin', url(), '--on-conflict', 'overwrite')).code).toBe(0);
    await arrived();
  });
});

test.runIf(has('rclone'))('on rclone the job says that it cannot resume, and starts again after a kill', async () => {
  const { w, url, arrived, between, first } = await killedHalfway('rclone');
  expect(first.stdout + first.stderr).toContain('cannot resume an upload');
  expect((await w.copy('a.bin', url())).code).toBe(0);
  await arrived();
  expect(between.requests.filter(({ headers }) => headers['content-range'])).toEqual([]);
});

describe.runIf(has('apache2'))('on Apache', () => {
  test('an upload goes on after a kill', async () => {
    const { w, url, arrived, between } = await killedHalfway('apache');
    expect((await w.copy('a.bin', url())).code).toBe(0);
    await arrived();
    expect(between.counts.sent).toBeLessThan(3.5 * MiB);
  });

  test('a partial file that was tampered with is not built on', async () => {
    const { w, url, arrived, partial } = await killedHalfway('apache');
    writeFileSync(partial, 'tampered', { flag: 'r+' });
    expect((await w.copy('a.bin', url())).code).toBe(0);
    await arrived();
  });

  test('a stream goes on after a piece of it was lost', async () => {
    const held = holding(2 * MiB);
    const { w, far, url, arrived } = await arrange('apache', held.intercept);
    const copying = w.sluice(['copy', '-', url('a.bin')], { input: DATA });
    await held.partialOn(far);
    held.request.socket.destroy();
    expect((await copying).code).toBe(0);
    await arrived();
  });

  test('a proxy that drops Content-Range does not spoil the file', async () => {
    const { w, url, arrived } = await arrange('apache', (request, _response, pass) => {
      delete request.headers['content-range'];
      return pass();
    });
    expect((await w.copy('a.bin', url())).code).toBe(0);
    await arrived();
  });

  test('Digest works with the password from .netrc, which never travels', async () => {
    const { w, arrived, between } = await arrange('apache', undefined, { digest: true });
    w.write({ netrc: `machine 127.0.0.1 login ${USER} password "${PASSWORD}"` });
    const copy = (...args) => w.sluice(['copy', ...args], { env: { NETRC: w.path('netrc') } });
    expect((await copy('a.bin', `dav://127.0.0.1:${between.port}/`)).code).toBe(0);
    await arrived();
    between.requests.length = 0;
    expect((await w.copy(reachDav(between.port).url('a.bin'), 'b.bin')).code).toBe(0);
    expect(between.requests.filter(({ headers }) => /^Basic/.test(headers.authorization))).toEqual([]);
  });

  test.runIf(has('openssl'))('davs:// works behind a proxy that ends TLS', async () => {
    const { w, far, arrived } = await arrange('apache');
    const maker = certificateMaker();
    onTestFinished(maker.remove);
    const authority = maker.make('authority', undefined, AUTHORITY);
    const proxy = await proxyTo(far.port, {}, { tls: presenting(maker.make('proxy', authority, LOOPBACK)) });
    const args = ['copy', 'a.bin', reachDav(proxy.port, '/', 'davs').url()];
    expect((await w.sluice(args, { env: { NODE_EXTRA_CA_CERTS: authority.file } })).code).toBe(0);
    await arrived();
    expect(proxy.responses.filter(({ statusCode }) => statusCode === 502)).toHaveLength(1);
  });

  test('with MultiViews a file arrives, and none is taken for another', async () => {
    const modules = ['mime', 'negotiation'].map(
      (name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`,
    );
    const lines = [
      ...modules,
      'TypesConfig /dev/null; AddType text/html .html; <Directory />; Options MultiViews; </Directory>',
    ];
    const { w, far, arrived } = await arrange('apache', undefined, { lines });
    expect((await w.copy('a.bin', far.url())).code).toBe(0);
    await arrived();
    await far.write('page.html', 'old');
    w.write({ page: 'new' });
    const { result } = await w.copy('page', far.url(), '--on-conflict', 'overwrite');
    expect([result.error?.message, String(await far.read('page.html'))]).toEqual([
      expect.stringContaining('MultiViews'),
      'old',
    ]);
  });

  test('a name that it keeps to itself fails alone', async () => {
    const lines = ['<LocationMatch "/\\.ht">; Require all denied; </LocationMatch>'];
    const { w, far } = await arrange('apache', undefined, { lines });
    w.write({ 'in/.htaccess': 'a', 'in/b': 'b' });
    const { code } = await w.copy('in', far.url(), '--connections', '1');
    expect([code, await far.keys()]).toEqual([1, ['in/b']]);
  });

  test('a folder that its index.html hides is named as that', async () => {
    const far = await openWebdav('apache');
    await far.write('site/index.html', 'a');
    const { names } = await foldersOf('webdav', far);
    await names('');
    await expect(names('site/')).rejects.toThrow(/does not show the folder.*DirectoryIndex disabled/);
  });

  test('a limit on requests is named', async () => {
    const { w, far } = await arrange('apache', undefined, { lines: ['LimitRequestBody 100000'] });
    expect([(await w.copy('a.bin', far.url())).result.error.code, await far.keys()]).toEqual(['too-large', []]);
  });

  test('a folder that may not be read is never taken for an empty one', async () => {
    const far = await openWebdav('apache');
    await far.write('closed/a', 'a');
    const { names } = await foldersOf('webdav', far, { options: { retries: 0 } });
    chmodSync(join(far.root, 'closed'), 0);
    const listed = await outcome(names('closed/'));
    chmodSync(join(far.root, 'closed'), 0o755);
    expect(listed).toBe('permission-denied');
  });

  test('a time is kept until the file changes, and a tag that turns strong is no change', async () => {
    const { w, far } = await arrange('apache');
    w.write({ 'a.txt': 'one' });
    utimesSync(w.path('a.txt'), LONG_AGO, LONG_AGO);
    await w.copy('a.txt', far.url());
    const { folders } = await foldersOf('webdav', far);
    const listed = async () => (await all(folders.list('/', { marks: true })))[0].entries[0];
    expect(await listed()).toMatchObject({ modified: expect.closeTo(LONG_AGO.getTime(), -1), grainMs: 1 });
    await folders.setTime('/a.txt', 5000);
    expect(await listed()).toMatchObject({ modified: 5000 });

    await far.write('a.txt', 'two');
    const changed = await listed();
    expect([changed.modified > LONG_AGO.getTime(), changed.grainMs]).toEqual([true, undefined]);
    const headers = { authorization: `Basic ${Buffer.from(`${USER}:${PASSWORD}`).toString('base64')}` };
    const tag = async () =>
      (await fetch(`http://127.0.0.1:${far.port}/a.txt`, { method: 'HEAD', headers })).headers.get('etag');
    await until(async () => !(await tag()).startsWith('W/'));
    expect(await listed()).toEqual(changed);
  });

  test("a connection's paths lie below its address", async () => {
    const far = await openWebdav('apache');
    await Promise.all([far.write('my files/a', 'a'), far.write('outside', 'b')]);
    const { connection, secrets } = far.connection;
    const below = { connection: { ...connection, url: `${connection.url}/my%20files/` }, secrets };
    const { folders, names } = await foldersOf('webdav', far, { connection: below });
    expect([await names(), await folders.stat('/../outside')]).toEqual([['a'], undefined]);
  });
});
