import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { noise } from '../../support/data';
import { connectionString } from '../../support/servers/azurite';
import { element, md5, memoryS3 } from '../../support/servers/memory-s3';
import { relay } from '../../support/servers/relay';
import { scripted } from '../../support/servers/scripted';
import { container } from '../../support/stores';
import { workspace } from '../../support/workspace';

const large = noise(17 * 2 ** 20);
const HOUR = 3_600_000;
const ONE_TRY = ['--retries', '0', '--connections', '1'];
const NO_KEYS = { AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' };

async function arrange(quirk, env = {}, objects = {}) {
  const store = await memoryS3(quirk, objects);
  const w = workspace({ ...store.env, ...env });
  w.write({ large, small: 'small' });
  return { store, w, copy: async (...args) => (await w.copy(...args, ...ONE_TRY)).result };
}

async function saved(store, preset) {
  const { api } = workspace().engine();
  await api['connections.save']({
    connection: { kind: 's3', name: 'store', preset, endpoint: store.origin, accessKeyId: 'KEY' },
    secrets: { secretAccessKey: 'not-a-real-secret' },
  });
  return api;
}

test.each([
  [400, 'ExpiredToken', 'bad-credentials'],
  [400, 'InvalidToken', 'bad-credentials'],
  [301, 'PermanentRedirect', 'bad-credentials'],
  [403, 'RequestTimeTooSkewed', 'server-error'],
  [403, 'AccessDenied', 'bad-credentials'],
  [403, 'QuotaExceeded', 'disk-full'],
  [507, 'XMinioStorageFull', 'disk-full'],
  [503, 'SlowDown', 'server-busy'],
])("a %i %s shows the store's reason, and the next run sends only the rest", async (status, name, code) => {
  let refusing = true;
  const { store, copy } = await arrange(
    (call) => refusing && call.query.get('partNumber') === '3' && call.refuse(status, name, 'Its own words.'),
  );
  const { error } = await copy('large', 's3://b/');
  expect(error).toEqual({ code, message: expect.stringContaining(`${name}: Its own words`) });
  refusing = false;
  const before = store.calls('part').length;
  expect([(await copy('large', 's3://b/')).state, store.digest('large')]).toEqual(['done', md5(large)]);
  expect(store.calls('part').length - before).toBe(1);
});

test.each(['head', 'create', 'part', 'complete'])('keys that expire at the %s are fetched again', async (operation) => {
  const keys = (AccessKeyId) => ({ keys: `[default]\naws_access_key_id=${AccessKeyId}\naws_secret_access_key=s\n` });
  let expired = false;
  const { store, w, copy } = await arrange(
    (call) => {
      expired ||= call.operation === operation;
      if (!expired || call.accessKey !== 'OLD') return;
      w.write(keys('NEW'));
      call.refuse(400, 'ExpiredToken');
    },
    { ...NO_KEYS, AWS_SHARED_CREDENTIALS_FILE: 'keys' },
  );
  w.write(keys('OLD'));
  expect([(await copy('large', 's3://b/')).state, store.digest('large')]).toEqual(['done', md5(large)]);
  expect(store.uploads.size).toBe(0);
});

describe.each([
  ['a header', (call) => call.refuse(301, 'PermanentRedirect', 'Moved.', { 'x-amz-bucket-region': 'eu-north-1' })],
  [
    'the body',
    (call) => call.reply(400, element('Error', { Code: 'AuthorizationHeaderMalformed', Region: 'eu-north-1' })),
  ],
])('a region that is named in %s', (_where, redirect) => {
  const elsewhere = (call) => call.region !== 'eu-north-1' && redirect(call);

  test('is followed by all the files in flight', async () => {
    const { store, w } = await arrange(elsewhere);
    w.write(Object.fromEntries(Array.from({ length: 20 }, (_, index) => [`in/${index}`, 'x'])));
    expect([(await w.copy('in', 's3://b/', '--retries', '0')).code, store.objects.size]).toEqual([0, 20]);
  });

  test('is what a link is signed for', async () => {
    const api = await saved(await memoryS3(elsewhere, { a: 'a' }), 'other');
    const link = await api['connections.presign']({ connection: 'store', path: 'b/a', seconds: 60 });
    expect(new URL(link).searchParams.get('X-Amz-Credential')).toContain('/eu-north-1/');
  });
});

test("a wrong clock is set by the store's, and does not hide a name that is taken", async () => {
  const { store, copy } = await arrange(
    (call) => {
      const now = Date.now() + 5 * HOUR;
      const date = { date: new Date(now).toUTCString() };
      const signedAt = Date.parse(call.headers['x-amz-date'].replace(/(....)(..)(.....)(..)/, '$1-$2-$3:$4:'));
      if (Math.abs(signedAt - now) > HOUR) return call.refuse(403, 'RequestTimeTooSkewed', 'Late.', date);
      const reply = (status, body, headers) => call.reply(status, body, { ...headers, ...date });
      call.usual({ reply, refuse: (status) => reply(status) });
    },
    {},
    { small: 'theirs' },
  );
  expect([(await copy('large', 's3://b/')).state, store.digest('large')]).toEqual(['done', md5(large)]);
  expect([(await copy('small', 's3://b/')).error.code, store.calls('put')]).toEqual(['already-exists', []]);
});

test('the reason for a refused look comes from a request that has one', async () => {
  const { copy } = await arrange((call) => call.refuse(403, 'AllAccessDisabled', 'The account is closed.'));
  expect((await copy('s3://b/a', 'out/')).error.message).toContain('AllAccessDisabled: The account is closed');
});

test('an archived object is named as the cause', async () => {
  const { copy } = await arrange(
    (call) => call.operation === 'get' && call.refuse(403, 'InvalidObjectState'),
    {},
    { a: 'a' },
  );
  expect((await copy('s3://b/a', 'out/')).error.message).toMatch(/archived.*Restore it/);
});

test('single sign-on goes through the proxy', async () => {
  const store = await memoryS3();
  const portal = await scripted((_request, response) => response.writeHead(500).end());
  const roleCredentials = {
    accessKeyId: 'ROLE',
    secretAccessKey: 's',
    sessionToken: 't',
    expiration: Date.now() + HOUR,
  };
  const proxy = await scripted((request, response) =>
    response.end(
      JSON.stringify(request.url.endsWith('/token') ? { accessToken: 'new', expiresIn: 3600 } : { roleCredentials }),
    ),
  );
  const w = workspace({ ...store.env, ...NO_KEYS, AWS_CONFIG_FILE: 'config', http_proxy: proxy.origin });
  const token = { accessToken: 'old', expiresAt: new Date(0), clientId: 'c', clientSecret: 's', refreshToken: 'r' };
  w.write({
    small: 'small',
    config: `[default]\nsso_session=work\nsso_account_id=1\nsso_role_name=r\n[sso-session work]\nsso_region=us-east-1\nsso_start_url=${portal.origin}\n`,
    [`.aws/sso/cache/${createHash('sha1').update('work').digest('hex')}.json`]: JSON.stringify(token),
  });
  const env = {
    HOME: w.folder,
    AWS_ENDPOINT_URL_SSO: portal.origin,
    AWS_ENDPOINT_URL_SSO_OIDC: portal.origin,
    no_proxy: new URL(store.origin).host,
  };
  expect((await w.sluice(['copy', 'small', 's3://b/'], { env })).code).toBe(0);
  expect(proxy.requests.map(({ url }) => url.split('?')[0])).toEqual([
    portal.url('token'),
    portal.url('federation/credentials'),
  ]);
  expect([portal.requests, store.calls('put')[0].accessKey]).toEqual([[], 'ROLE']);
});

test('buckets are listed without the parameter that Google refuses', async () => {
  const list = '<ListAllMyBucketsResult><Buckets><Bucket><Name>b</Name></Bucket></Buckets></ListAllMyBucketsResult>';
  const store = await memoryS3((call) =>
    call.query.has('x-id') ? call.refuse(400, 'InvalidArgument') : call.reply(200, list),
  );
  const { entries } = await (await saved(store, 'gcs'))['connections.browse']({ connection: 'store', path: '' });
  expect(entries).toMatchObject([{ name: 'b' }]);
});

describe('a bucket that refuses Content-MD5', () => {
  const noMd5 = (call) => call.headers['content-md5'] && call.refuse(501, 'NotImplemented', 'No Content Md5 here.');
  const sha1 = (data) => createHash('sha1').update(data).digest('base64');

  test('gets SHA-1 in its place if it is a directory bucket, and resumes', async () => {
    const Credentials =
      '<AccessKeyId>S</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken>';
    const expiry = `<Expiration>${new Date(Date.now() + HOUR).toISOString()}</Expiration>`;
    const { store, copy } = await arrange((call) => {
      if (call.operation === 'session')
        call.reply(200, element('CreateSessionResult', { Credentials: Credentials + expiry }));
      else if (call.operation === 'complete' && store.calls('complete').length === 1) call.refuse(403, 'AccessDenied');
      else noMd5(call);
    });
    const bucket = 's3://b--use1-az4--x-s3/';
    const states = [];
    for (const name of ['large', 'large', 'small']) states.push((await copy(name, bucket)).state);
    expect([states, store.digest('large')]).toEqual([['failed', 'done', 'done'], md5(large)]);
    const sums = store.calls('part').map(({ body }) => sha1(body));
    const stated = [...store.calls('part'), ...store.calls('put')].map(({ headers }) => headers['x-amz-checksum-sha1']);
    expect([sums.length, stated]).toEqual([3, [...sums, sha1('small')]]);
    expect(store.calls('create')[0].headers['x-amz-checksum-algorithm']).toBe('SHA1');
    expect(String(store.calls('complete')[1].body).match(/(?<=<ChecksumSHA1>)[^<]+/g)).toEqual(sums);
  });

  test('is asked again without it, and with the condition still on', async () => {
    const { store, copy } = await arrange(noMd5);
    for (const name of ['small', 'large']) expect((await copy(name, 's3://b/')).state).toBe('done');
    expect([store.digest('large'), store.calls('put').at(-1).headers['if-none-match']]).toEqual([md5(large), '*']);
  });
});

describe('Azure', () => {
  const skewed = { date: new Date(Date.now() + 5 * HOUR).toUTCString() };

  test.each([
    [403, 'AuthenticationFailed', {}, /AuthenticationFailed: Its own words.*expiry/],
    [403, 'AuthenticationFailed', skewed, /clock/],
    [403, 'AccountIsDisabled', {}, /AccountIsDisabled: Its own words/],
    [507, 'InsufficientStorage', {}, /no room/],
  ])('a %i %s is explained, and the next run sends only the rest (%#)', async (status, Code, headers, message) => {
    const store = await container();
    let blocks = 0;
    const front = await relay(store.azurite.origin, (request, response, pass) => {
      if (!request.url.includes('comp=block&') || ++blocks !== 3) return pass();
      const all = { 'x-ms-error-code': Code, 'content-type': 'application/xml', ...headers };
      request
        .resume()
        .on('end', () => response.writeHead(status, all).end(element('Error', { Code, Message: 'Its own words.' })));
    });
    const w = workspace({
      AZURE_STORAGE_CONNECTION_STRING: connectionString({ ...store.azurite, origin: front.origin }),
    });
    w.write({ large });
    expect((await w.copy('large', store.url(), ...ONE_TRY)).result.error.message).toMatch(message);
    expect((await w.copy('large', store.url(), ...ONE_TRY)).code).toBe(0);
    expect([blocks, md5(await store.read('large'))]).toEqual([4, md5(large)]);
  });

  test('an archived blob is named as the cause', async () => {
    const store = await container();
    await store.write('a', 'a');
    await store.client.getBlobClient('a').setAccessTier('Archive');
    expect((await workspace(store.env).copy(store.url('a'), 'out/')).result.error.message).toMatch(
      /archived.*Restore it/,
    );
  });
});
