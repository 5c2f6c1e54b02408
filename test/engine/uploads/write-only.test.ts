import { randomUUID } from 'node:crypto';
import { ContainerSASPermissions } from '@azure/storage-blob';
import { describe, expect, test } from 'vitest';
import { noise } from '../../support/data';
import { run, toolEnv } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { md5, memoryS3 } from '../../support/servers/memory-s3';
import { relay } from '../../support/servers/relay';
import { bucket, container } from '../../support/stores';
import { workspace } from '../../support/workspace';

const FILES = { small: Buffer.from('small'), large: noise(17 * 2 ** 20) };
const ONE_TRY = ['--retries', '0', '--connections', '1'];
const WARNING = /may not see whether .* will overwrite/;

function workspaceFor(env) {
  const w = workspace(env);
  w.write(FILES);
  return w;
}

describe('a scripted store', () => {
  const NOT_WRITING = ['head', 'get', 'list', 'listParts', 'abort'];
  const denying = (operations, quirk) => (call) =>
    operations.includes(call.operation) ? call.refuse(403, 'AccessDenied') : quirk?.(call);
  const noConditions = (call) => call.headers['if-none-match'] && call.refuse(501, 'NotImplemented');

  describe.each(Object.keys(FILES))('with no conditional write, sent a %s file blindly,', (name) => {
    async function send(...flags) {
      const store = await memoryS3(denying(NOT_WRITING, noConditions), { [name]: 'theirs' });
      return { store, ...(await workspaceFor(store.env).copy(name, 's3://b/', ...flags)) };
    }

    test.each(['fail', 'skip', 'rename'])('is refused under --on-conflict %s before a part goes', async (policy) => {
      const { store, code, result } = await send('--on-conflict', policy);
      expect([code, result.error.code, store.digest(name)]).toEqual([1, 'name-unchecked', md5('theirs')]);
      expect(store.calls('create')).toEqual([]);
    });

    test.each([
      [[], true],
      [['--on-conflict', 'overwrite'], false],
    ])('is overwritten under %j, with a warning: %s', async (flags, warned) => {
      const { store, code, stderr } = await send(...flags);
      expect([code, WARNING.test(stderr), store.digest(name)]).toEqual([0, warned, md5(FILES[name])]);
    });
  });

  test('whose preset has no conditional write is refused before any write', async () => {
    const store = await memoryS3(denying(NOT_WRITING));
    const w = workspaceFor();
    const { api, run: runJob } = w.engine();
    await api['connections.save']({
      connection: { kind: 's3', name: 'store', preset: 'b2', endpoint: store.origin, accessKeyId: 'KEY' },
      secrets: { secretAccessKey: 'not-a-real-secret' },
    });
    const { error } = await runJob({
      sources: [{ kind: 'file', path: w.path('small') }],
      destination: { kind: 's3', connection: 'store', bucket: 'b', key: '' },
      options: { onConflict: 'fail' },
    });
    expect([error.code, store.calls('put')]).toEqual(['name-unchecked', []]);
  });

  test.each(Object.keys(FILES))(
    'with conditional writes takes a %s file, and keeps a name that is taken',
    async (name) => {
      const store = await memoryS3(denying(NOT_WRITING), { taken: 'theirs' });
      const w = workspaceFor(store.env);
      const free = await w.copy(name, 's3://b/free', '--on-conflict', 'fail');
      expect([free.code, WARNING.test(free.stderr), store.digest('free')]).toEqual([0, false, md5(FILES[name])]);
      expect([(await w.copy(name, 's3://b/taken')).result.error.code, store.digest('taken')]).toEqual([
        'already-exists',
        md5('theirs'),
      ]);
    },
  );

  test('that may be listed shows there which names are taken', async () => {
    const store = await memoryS3(denying(['head', 'get'], noConditions), { small: 'theirs' });
    const { result } = await workspaceFor(store.env).copy('small', 's3://b/', '--on-conflict', 'rename');
    expect([result.outputs, store.digest('small')]).toEqual([['s3://b/small (2)'], md5('theirs')]);
  });

  test('that has dropped the upload is sent it afresh, though the key may not abort', async () => {
    const store = await memoryS3(
      denying(
        NOT_WRITING,
        (call) => store.calls('part').length === 3 && call.operation === 'part' && call.refuse(500, 'InternalError'),
      ),
    );
    const w = workspaceFor(store.env);
    expect((await w.copy('large', 's3://b/', ...ONE_TRY)).code).toBe(1);
    store.uploads.clear();
    expect([(await w.copy('large', 's3://b/', ...ONE_TRY)).code, store.digest('large')]).toEqual([0, md5(FILES.large)]);
  });

  test('that loses its reply is not said to hold a stranger under the name', async () => {
    const store = await memoryS3(denying(NOT_WRITING, (call) => store.calls('put').length === 1 && call.loseReply()));
    const { result } = await workspaceFor(store.env).copy('small', 's3://b/');
    expect(result.error).toEqual({ code: 'name-unchecked', message: expect.stringContaining('may be this upload') });
  });
});

/** Passes everything on but the third part, once. */
async function failingOnce(origin, isPart) {
  const seen = { parts: 0 };
  const front = await relay(origin, (request, response, pass) =>
    isPart.test(request.url) && ++seen.parts === 3
      ? request.resume().on('end', () => response.writeHead(500).end())
      : pass(),
  );
  return { seen, origin: front.origin };
}

describe.runIf(hasCeph())('Ceph, with a key that may only write,', () => {
  async function writeOnly() {
    const store = await bucket();
    const { endpoint, configuration, accessKeyId, secretAccessKey } = store.ceph;
    const [user, secret] = [randomUUID().replaceAll('-', ''), randomUUID()];
    const account = [`--uid=${user}`, '--display-name=writer', `--access-key=${user}`, `--secret=${secret}`];
    await run('radosgw-admin', ['user', 'create', ...account], { env: { ...toolEnv, CEPH_CONF: configuration } });
    const allow = (name, Action) => ({
      Effect: 'Allow',
      Principal: { AWS: [`arn:aws:iam:::user/${name}`] },
      Action,
      Resource: `arn:aws:s3:::${store.name}/*`,
    });
    // The bucket's owner may not read another's objects unless told so.
    const Statement = [allow(user, 's3:PutObject'), allow('test', 's3:GetObject')];
    await run('curl', [
      ...['-f', '--aws-sigv4', 'aws:amz:us-east-1:s3', '-u', `${accessKeyId}:${secretAccessKey}`],
      ...['-H', 'x-amz-content-sha256: UNSIGNED-PAYLOAD', '-H', 'content-type: application/json'],
      ...['-X', 'PUT', '-d', JSON.stringify({ Version: '2012-10-17', Statement }), `${endpoint}/${store.name}?policy=`],
    ]);
    return { store, env: { ...store.env, AWS_ACCESS_KEY_ID: user, AWS_SECRET_ACCESS_KEY: secret } };
  }

  test('keeps what is there: by the condition on one request, and by a refusal where parts would ignore it', async () => {
    const { store, env } = await writeOnly();
    const w = workspaceFor(env);
    await store.write('taken', 'theirs');
    const codeOf = async (name) => (await w.copy(name, store.url('taken'), '--on-conflict', 'fail')).result.error.code;
    expect([await codeOf('small'), await codeOf('large')]).toEqual(['already-exists', 'name-unchecked']);
    expect(String(await store.read('taken'))).toBe('theirs');
  });

  test('resumes', async () => {
    const { store, env } = await writeOnly();
    const { seen, origin } = await failingOnce(store.ceph.endpoint, /partNumber/);
    const w = workspaceFor({ ...env, AWS_ENDPOINT_URL: origin });
    expect(await w.copy('large', store.url(), ...ONE_TRY)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(WARNING),
    });
    expect((await w.copy('large', store.url(), ...ONE_TRY)).code).toBe(0);
    expect([seen.parts, md5(await store.read('large'))]).toEqual([4, md5(FILES.large)]);
  });
});

test('Azure, with a SAS that may only write, resumes and keeps a name that is taken', async () => {
  const store = await container();
  const { origin: azurite, account } = store.azurite;
  const terms = { permissions: ContainerSASPermissions.parse('w'), expiresOn: new Date(Date.now() + 3_600_000) };
  const sas = new URL(await store.client.generateSasUrl(terms)).search.slice(1);
  const { seen, origin } = await failingOnce(azurite, /comp=block&/);
  const w = workspaceFor({
    AZURE_STORAGE_CONNECTION_STRING: `BlobEndpoint=${origin}/${account};SharedAccessSignature=${sas}`,
  });
  expect((await w.copy('large', store.url(), ...ONE_TRY)).code).toBe(1);
  expect((await w.copy('large', store.url(), ...ONE_TRY)).code).toBe(0);
  expect((await w.copy('small', store.url('large'))).result.error.code).toBe('already-exists');
  expect([seen.parts, md5(await store.read('large'))]).toEqual([4, md5(FILES.large)]);
});
