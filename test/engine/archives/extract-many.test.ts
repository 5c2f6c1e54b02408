import { createHash } from 'node:crypto';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { noise, textsIn } from '../../support/data';
import { has, run, until } from '../../support/processes';
import { scripted } from '../../support/servers/scripted';
import { hardLink, member, tarOf } from '../../support/tars';
import { workspace } from '../../support/workspace';

const tarballOf = (...members) => gzipSync(tarOf(...members));
const cut = (bytes) => bytes.subarray(0, -20);

test('among several archives, a bad one leaves nothing and does not stop the rest', async () => {
  const w = workspace();
  const small = Array.from({ length: 270 }, (_, index) => member(`d/${index}`, 'x'));
  w.write({
    'in/a.tgz': cut(tarballOf(...small, member('large', noise(600_000)))),
    'in/b.tgz': tarballOf(member('f', 'b')),
    'in/c.txt': 'no archive',
    'in/d.gz': cut(gzipSync(noise(100_000))),
    'in/e.tgz': tarballOf(member('free', 'e'), member('taken', 'e')),
    'in/f.tgz': tarballOf(member('f', 'f')),
    'out/in/e/taken': 'mine',
  });
  const { code, result } = await w.copy('in', 'out', '--extract');
  expect([code, result.error.message]).toEqual([3, expect.stringMatching(/^4 of 6 files failed.* in\/a\.tgz is cut/)]);
  expect(textsIn(w.path('out/in'))).toEqual({ 'b/f': 'b', 'e/taken': 'mine', 'f/f': 'f' });
  expect(readdirSync(w.path('out/in')).sort()).toEqual(['b', 'e', 'f']);
});

test('a watch goes on past a bad archive, and a sound version makes up for it', async () => {
  const w = workspace();
  const sound = tarballOf(member('f', 'a'));
  w.write({ 'in/a.tgz': cut(sound), 'in/b.tgz': tarballOf(member('f', 'b')) });
  const command = ['copy', 'in', 'out/', '--watch', '--settle', '100ms', '--extract'];
  expect([(await w.sluice([...command, '--until-idle', '100ms'])).code, w.files('out')]).toEqual([3, ['b/f']]);
  w.write({ 'in/c.tgz': tarballOf(member('f', 'c')) });
  const running = w.launch(command);
  await until(() => existsSync(w.path('out/c/f')));
  w.write({ 'in/a.tgz': sound });
  await until(() => existsSync(w.path('out/a/f')));
  running.child.kill('SIGINT');
  await running.ended;
  expect((await w.sluice([...command, '--until-idle', '100ms'])).code).toBe(0);
  expect(textsIn(w.path('out'))).toEqual({ 'a/f': 'a', 'b/f': 'b', 'c/f': 'c' });
});

test.runIf(has('tar'))('two archives of one name do not mix, so each hard link has its own original', async () => {
  const w = workspace();
  for (const text of ['x', 'y']) w.write({ [`${text}/p-1.0.tgz`]: tarballOf(member('a', text), hardLink('b', 'a')) });
  expect((await w.copy('x/p-1.0.tgz', 'y/p-1.0.tgz', 'out/all.tar', '--extract', '--tar')).code).toBe(0);
  await run('sh', ['-ec', 'tar -xf all.tar; rm all.tar'], { cwd: w.path('out') });
  expect(textsIn(w.path('out'))).toEqual({ 'p-1.0/a': 'x', 'p-1.0/b': 'x', 'p-1.0 (2)/a': 'y', 'p-1.0 (2)/b': 'y' });
});

test('a compressed file with a checksum may be passed over', async () => {
  const w = workspace();
  const bytes = gzipSync(noise(4_000_000));
  const digest = `sha-256=:${createHash('sha256').update(bytes).digest('base64')}:`;
  const server = await scripted((_request, response) => response.writeHead(200, { 'repr-digest': digest }).end(bytes));
  w.write({ 'out/a': 'mine' });
  const { code } = await w.copy(server.url('a.gz'), server.url('b.gz'), 'out/', '--extract', '--on-conflict', 'skip');
  expect([code, String(w.read('out/a')), w.read('out/b').length]).toEqual([0, 'mine', 4_000_000]);
});

test.runIf(has('zip'))('a zip is fetched once from a server that has no ranges', async () => {
  const w = workspace();
  w.write({ 'in/a': noise(400_000), 'in/b': noise(500_000) });
  await run('zip', ['-qr0', 'a.zip', 'in'], { cwd: w.folder });
  const bytes = w.read('a.zip');
  const server = await scripted((_request, response) =>
    response.writeHead(200, { etag: '"1"', 'content-length': bytes.length }).end(bytes),
  );
  const { code } = await w.copy(server.url('a.zip'), 'out', '--extract');
  expect([code, server.responses.length, w.read('out/in/b').equals(w.read('in/b'))]).toEqual([0, 1, true]);
});

test.runIf(has('python3'))('a member that nobody may read is for its owner alone', async () => {
  const w = workspace();
  const script = 't = tarfile.open("a.tar", "w"); i = tarfile.TarInfo("shadow"); i.mode = 0; t.addfile(i); t.close()';
  await run('python3', ['-c', `import tarfile; ${script}`], { cwd: w.folder });
  await w.copy('a.tar', 'out', '--extract');
  expect(statSync(w.path('out/shadow')).mode & 0o777).toBe(0o600);
});
