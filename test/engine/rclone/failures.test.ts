import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { TransientError } from '../../../electron/engine/common/stream/retry';
import { rcloneError } from '../../../electron/engine/places/rclone/errors';
import { fromRclone, toRclone } from '../../../electron/engine/places/rclone/names';
import { all, foldersOf } from '../../support/folders';
import { aliasRemote, hasRclone, remoteOf } from '../../support/servers/rclone';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

test.each([
  ['oauth2: "invalid_grant" "Token has been expired or revoked."', 'bad-credentials', false],
  ['googleapi: Error 403: The user has exceeded their Drive storage quota, storageQuotaExceeded', 'disk-full', false],
  ["googleapi: Error 403: Quota exceeded for quota metric 'Queries', rateLimitExceeded", 'server-busy', true],
  ['googleapi: Error 403: Insufficient permissions for this file', 'permission-denied', false],
  ['upload failed: path/insufficient_space/..', 'disk-full', false],
  ['too_many_write_operations/', 'server-busy', true],
  ['open /srv/quota/timeout: input/output error', 'rejected', false],
])('"%s" is %s', (said, code, passes) => {
  const error = rcloneError(said, { doing: 'write it', remote: 'drive', paths: ['quota/timeout'] });
  expect([error.code, error instanceof TransientError]).toEqual([code, passes]);
});

test("the links in rclone's words lose all but their hosts", () => {
  const { message } = rcloneError('Put "https://me:pw@host/up?token=t": EOF', { doing: 'write it', remote: 'drive' });
  expect(message).toBe('rclone could not write it: Put "https://host": EOF.');
});

test.each(['a\nb\x7f', '\u240a\u2400\u2421', '\u201b', '\u201b\u201b\n', 'a\uff0fb\u201b\uff0f'])(
  'the name %j comes back from rclone as it was',
  (name) => expect(fromRclone(toRclone(name))).toBe(name),
);

test.each([{ SLUICE_RCLONE: '/no/rclone' }, { PATH: '/no' }])(
  'with no rclone (%j), says how to get it',
  async (env) => {
    const { code, result } = await workspace(env).copy('rclone://drive/a', 'a');
    expect([code, result.error.code]).toEqual([1, 'program-missing']);
    expect(result.error.message).toContain('https://rclone.org/install/');
  },
);

test.each([':local:', 'drive,type=local', '--config=x'])('"%s" is no name of a remote', async (remote) => {
  expect((await workspace().copy(`rclone://${remote}/a`, 'a')).result.error.code).toBe('invalid-call');
});

describe.runIf(hasRclone())('rclone', () => {
  test('names an unknown remote', async () => {
    const { code, result } = await workspace(aliasRemote().env).copy('rclone://nowhere/a', 'a');
    expect([code, result.error.code]).toEqual([2, 'unknown-connection']);
    expect(result.error.message).toContain('no remote called "nowhere"');
  });

  test('asks nothing about an encrypted configuration, and takes its password from a connection', async () => {
    const w = workspace();
    // An alias called "locked", under the password "open sesame".
    const sealed = 'dvyN+L+zMWI0B+zBEKI/pw9BuElG/qXTGsawuxVcqLRq6jIxc+idatOvocgpB2skVqz6Ehs7OPs444wc901V';
    w.write({ 'rclone.conf': `RCLONE_ENCRYPT_V0:\n${sealed}\n`, 'far/a': 'a' });
    vi.stubEnv('RCLONE_CONFIG', w.path('rclone.conf')).stubEnv('RCLONE_CONFIG_LOCKED_REMOTE', w.path('far'));
    onTestFinished(() => vi.unstubAllEnvs());
    const names = async (configPassword) => {
      const connection = {
        connection: { kind: 'rclone', name: 'cloud', remote: 'locked' },
        secrets: { configPassword },
      };
      return (await foldersOf('rclone', { connection, top: '' })).names('');
    };
    for (const password of [undefined, 'wrong'])
      await expect(names(password)).rejects.toMatchObject({ code: 'bad-credentials' });
    expect(await names('open sesame')).toEqual(['a']);
  });

  test('fails a link that rclone leaves out, and copies the rest', async () => {
    const [w, far] = [workspace(), aliasRemote()];
    await far.write('in/a', 'a');
    symlinkSync('a', join(far.folder, 'in/link'));
    const { code, result } = await w.copy(far.url('in'), 'out/');
    expect([code, result.error.message]).toEqual([1, expect.stringMatching(/in\/link: it is a link/)]);
    expect(w.files('out')).toEqual(['in/a']);
  });

  test('tells a name that rclone lists and cannot find from one that it can', async () => {
    const far = aliasRemote();
    for (const name of ['a\u201bb', 'c\ufffd']) await far.write(name, 'a');
    writeFileSync(Buffer.from(`${far.folder}/d\xff`, 'latin1'), 'a');
    const [{ entries }] = await all((await foldersOf('rclone', far)).folders.list(''));
    expect(entries.map(({ name, unreachable }) => [name[0], Boolean(unreachable)])).toEqual([
      ['a', true],
      ['c', false],
      ['d', true],
    ]);
  });

  test('lists a name that two files have once, as unreachable', async () => {
    const entry = (name) =>
      `<response><href>/${name}</href><propstat><prop><getcontentlength>1</getcontentlength></prop><status>HTTP/1.1 200 OK</status></propstat></response>`;
    const body = `<multistatus xmlns="DAV:">${['twin', 'only', 'twin'].map(entry).join('')}</multistatus>`;
    const { origin } = await scripted((_request, response) => response.writeHead(207).end(body));
    const { folders } = await foldersOf('rclone', remoteOf({ type: 'webdav', url: origin }));
    const [{ entries }] = await all(folders.list('', { marks: true }));
    expect(entries.map(({ name, unreachable, grainMs }) => [name, unreachable, grainMs])).toEqual([
      ['only', undefined, undefined],
      ['twin', expect.stringContaining('several files'), undefined],
    ]);
  });

  /** Its one file has no known length, like a Google document. */
  async function likeDrive(send) {
    const headers = { 'last-modified': new Date(0).toUTCString(), 'content-type': 'text/plain' };
    const { origin } = await scripted(({ method }, response) =>
      method === 'GET' ? send(response) : response.writeHead(200, headers).end(),
    );
    return remoteOf({ type: 'http', url: origin });
  }

  test('reads a file of unknown size', async () => {
    const far = await likeDrive((response) => response.end('words'));
    expect((await workspace().sluice(['copy', far.url('document'), '-'])).stdout).toBe('words');
  });

  test.each([
    ['connection-lost', (response) => response.write('wor', () => response.socket.end())],
    ['permission-denied', (response) => response.writeHead(403).end()],
  ])('keeps nothing of a file of unknown size after %s', async (code, send) => {
    const [w, far] = [workspace(), await likeDrive(send)];
    const { result } = await w.copy(far.url('document'), 'out', '--retries', '0');
    expect([result.error?.code, w.files()]).toEqual([code, []]);
  });

  /** A WebDAV server with nothing in it, which has no use for a stream of unknown length. */
  async function refusing(status) {
    const server = await scripted((request, response) =>
      request.resume().on('end', () => response.writeHead({ PUT: status, MKCOL: 201 }[request.method] ?? 404).end()),
    );
    return { ...server, ...remoteOf({ type: 'webdav', url: server.origin }) };
  }

  test.each([
    [507, 'disk-full'],
    [401, 'bad-credentials'],
    [429, 'server-busy'],
  ])('calls an upload that gets %i %s', async (status, code) => {
    const [w, far] = [workspace(), await refusing(status)];
    w.write({ a: 'a' });
    expect((await w.copy('a', far.url(), '--retries', '0')).result.error.code).toBe(code);
  });

  test('refuses a stream that rclone would have to copy to the disk first', async () => {
    const far = await refusing(201);
    const { result } = await workspace().sluice(['copy', '--json', '-', far.url()], { input: 'x' });
    expect(result.error.code).toBe('unsupported-combination');
    expect(far.requests.map(({ method }) => method)).not.toContain('PUT');
  });

  test('gives up a silent server', async () => {
    const far = remoteOf({ type: 'webdav', url: (await scripted(() => {})).origin });
    const { names } = await foldersOf('rclone', far, { options: { stallMs: 700, retries: 0 } });
    await expect(names('a/')).rejects.toMatchObject({ code: 'stalled' });
  });
});
