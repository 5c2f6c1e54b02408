import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { noise } from '../../support/data';
import { connectionString } from '../../support/servers/azurite';
import { element, md5, memoryS3 } from '../../support/servers/memory-s3';
import { relay } from '../../support/servers/relay';
import { container } from '../../support/stores';
import { workspace } from '../../support/workspace';

const large = noise(9 * 2 ** 20);
const plain = Buffer.from('a line of text\n'.repeat(20_000));
const packed = gzipSync(plain);
const PAGE = '<html><body>Sign in to use this network</body></html>';
const NO_LENGTH = { 'content-length': null };

async function arrange(quirk, objects) {
  const store = await memoryS3(quirk, objects);
  const w = workspace(store.env);
  w.write({ 'in/large': large, 'in/small': 'small' });
  return { store, w, copy: async (...args) => (await w.copy(...args, '--retries', '0')).result };
}

const reads = ({ operation, key }) => ['head', 'get'].includes(operation) && key === 'logs/a';
const acceptsGzip = ({ headers }) => headers['accept-encoding'] === 'gzip';
const withHeaders = (call, changes) =>
  call.usual({ reply: (status, body, headers) => call.reply(status, body, { ...headers, ...changes }) });

function withMadeUpEtag({ objects }, call, etag = randomBytes(16).toString('hex')) {
  withHeaders(call, { etag });
  if (call.operation === 'put') objects.get(call.key).etag = etag;
}

describe.each(['s3://b/logs/a', 's3://b/logs/'])('reading %s', (source) => {
  async function read(quirk, data) {
    const { store, w, copy } = await arrange(quirk, { 'logs/a': data });
    const { error } = await copy(source, 'out/');
    const [file] = w.files().filter((name) => name.startsWith('out/') && !name.endsWith('.sluice-part'));
    return { store, outcome: [error?.code, file && md5(w.read(file))] };
  }

  test('an object stored gzipped arrives as stored, from a store that would unpack it', async () => {
    const { store, outcome } = await read((call) => {
      if (!reads(call)) return;
      if (acceptsGzip(call)) withHeaders(call, { 'content-encoding': 'gzip' });
      else call.reply(200, plain, NO_LENGTH);
    }, packed);
    expect(outcome).toEqual([undefined, md5(packed)]);
    expect(store.calls().filter(({ headers }) => headers.authorization.includes('accept-encoding'))).toEqual([]);
  });

  test('an object that a proxy would pack arrives as stored', async () => {
    const headers = { ...NO_LENGTH, 'content-encoding': 'gzip', etag: `W/"${md5(plain)}"` };
    const { outcome } = await read(
      (call) => reads(call) && acceptsGzip(call) && call.reply(200, packed, headers),
      plain,
    );
    expect(outcome).toEqual([undefined, md5(plain)]);
  });

  test('an object that is always unpacked is not cut to its stored size', async () => {
    const headers = { ...NO_LENGTH, etag: `"${md5(packed)}"` };
    const { outcome } = await read((call) => reads(call) && call.reply(200, plain, headers), packed);
    expect(outcome).toEqual([expect.any(String), undefined]);
  });

  test('a size that is left out is asked for', async () => {
    const listing = `<ListBucketResult>${element('Contents', { Key: 'logs/a', ETag: md5(plain) })}</ListBucketResult>`;
    const { outcome } = await read((call) => {
      if (call.operation === 'list') call.reply(200, listing);
      if (call.operation === 'head') withHeaders(call, NO_LENGTH);
    }, plain);
    expect(outcome).toEqual([undefined, md5(plain)]);
  });

  const DATED = { etag: null, 'last-modified': 'Thu, 01 Jan 2026 00:00:00 GMT' };
  const withoutEtags = (headersOf) => (call) => {
    if (call.operation === 'list')
      call.reply(200, `<ListBucketResult>${element('Contents', { Key: 'logs/a' })}</ListBucketResult>`);
    else if (reads(call)) withHeaders(call, headersOf(call));
  };

  test.each([
    ['says 0 to a HEAD', (call) => call.operation === 'head' && withHeaders(call, { 'content-length': 0 })],
    ['gives no ETag to a HEAD', (call) => call.operation === 'head' && withHeaders(call, { etag: null })],
    ['has only dates', withoutEtags(() => DATED)],
    ['finds no quoted ETag equal', (call) => call.headers['if-match'] && call.refuse(412, 'PreconditionFailed')],
  ])('a store that %s gives the object', async (_what, quirk) => {
    expect((await read(quirk, plain)).outcome).toEqual([undefined, md5(plain)]);
  });

  test('an object that has only a date is not read under another', async () => {
    const later = { ...DATED, 'last-modified': 'Fri, 02 Jan 2026 00:00:00 GMT' };
    const quirk = withoutEtags(({ headers }) => (headers.range ? later : DATED));
    expect((await read(quirk, plain)).outcome).toEqual(['source-changed', undefined]);
  });

  test.each([
    ['a web page', (call) => call.reply(200, PAGE.repeat(10_000))],
    [
      'a range of something longer',
      (call) => withHeaders(call, { 'content-range': `bytes 0-${plain.length - 1}/999999` }),
    ],
    ['a range that is not stated', (call) => withHeaders(call, { 'content-range': null })],
  ])('%s is not taken for the bytes', async (_what, answer) => {
    const { outcome } = await read((call) => call.operation === 'get' && answer(call), plain);
    expect(outcome).toEqual(['bad-reply', undefined]);
  });
});

test.each([
  ['is a web page', PAGE],
  ['is empty', ''],
  ['is cut short with no next page', element('ListBucketResult', { IsTruncated: true })],
  ['leads back to itself', element('ListBucketResult', { IsTruncated: true, NextContinuationToken: 'same' })],
])('a listing that %s fails the job', async (_what, body) => {
  const { copy } = await arrange((call) => call.reply(200, body));
  expect((await copy('s3://b/', 'out/')).error.code).toBe('bad-reply');
});

describe('writing to S3', () => {
  test.each([
    ['put', 'small', ''],
    ['put', 'small', PAGE],
    ['create', 'large', PAGE],
    ['part', 'large', PAGE],
    ['complete', 'large', PAGE],
    ['complete', 'large', element('CompleteMultipartUploadResult', { Key: 'another', ETag: 'e' })],
  ])('a bare 200 to the %s of a %s file is no success (%#)', async (operation, name, body) => {
    const { store, copy } = await arrange((call) => call.operation === operation && call.reply(200, body));
    expect((await copy(`in/${name}`, 's3://b/')).error.code).toBe('bad-reply');
    expect([store.objects.size, store.uploads.size]).toEqual([0, operation === 'complete' ? 1 : 0]);
  });

  test('an object whose ETag only looks like an MD5 is read back, and not removed', async () => {
    const { store, copy } = await arrange((call) => {
      if (call.operation === 'put') withMadeUpEtag(store, call, md5('always this'));
    });
    expect([(await copy('in/small', 's3://b/')).state, store.digest('small')]).toEqual(['done', md5('small')]);
  });

  test('a second try after a doubtful receipt does not replace what another has written since', async () => {
    const { store, copy } = await arrange((call) => {
      if (call.operation !== 'put' || store.calls('put').length > 1) return;
      withMadeUpEtag(store, call);
      store.objects.set('small', { data: Buffer.from('theirs'), metadata: {}, etag: md5('theirs') });
    });
    expect([(await copy('in/small', 's3://b/')).error.code, store.digest('small')]).toEqual([
      'already-exists',
      md5('theirs'),
    ]);
  });

  test.each([
    ['says 0 to a HEAD', (call) => call.operation === 'head' && withHeaders(call, { 'content-length': 0 })],
    [
      'takes only writes, and puts a prefix before the key',
      (call) => {
        if (call.operation === 'head' || call.operation === 'list') call.refuse(403, 'AccessDenied');
        if (call.operation === 'get') call.refuse(405, 'MethodNotAllowed');
        if (call.operation === 'complete')
          call.usual({ reply: (status, body) => call.reply(status, body.replace('<Key>', '<Key>b/')) });
      },
    ],
  ])('a store that %s keeps the upload', async (_what, quirk) => {
    const { store, copy } = await arrange(quirk);
    expect([(await copy('in/large', 's3://b/')).state, store.digest('large')]).toEqual(['done', md5(large)]);
  });

  test('an object that was joined from too few parts is removed, and the next run sends it again', async () => {
    let dropping = true;
    const { store, copy } = await arrange((call) => {
      if (dropping && call.operation === 'complete') call.body = '<PartNumber>1';
    });
    expect([(await copy('in/large', 's3://b/')).error.code, store.objects.size]).toEqual(['bad-reply', 0]);
    dropping = false;
    expect([(await copy('in/large', 's3://b/')).state, store.digest('large')]).toEqual(['done', md5(large)]);
  });

  describe.each([
    ['put', 'small', md5('small')],
    ['part', 'large', md5(large)],
  ])('the receipt for a %s', (operation, name, digest) => {
    const damaging = (times) => (call) => {
      if (call.operation === operation && times-- > 0) call.body = Buffer.from(call.body).fill(0, 0, 2);
    };

    test('that is for other bytes has them sent again', async () => {
      const { store, copy } = await arrange(damaging(1));
      expect([(await copy(`in/${name}`, 's3://b/')).state, store.digest(name)]).toEqual(['done', digest]);
    });

    test('that is always for other bytes fails the job, and leaves no object', async () => {
      const { store, copy } = await arrange(damaging(Number.POSITIVE_INFINITY));
      expect([(await copy(`in/${name}`, 's3://b/')).error.code, store.objects.size]).toEqual(['bad-reply', 0]);
    });

    test('may be one and the same that is no MD5, from a store that checks Content-MD5', async () => {
      const { store, copy } = await arrange((call) => {
        if (call.operation !== operation) return;
        if (Buffer.from(call.headers['content-md5'], 'base64').toString('hex') !== md5(call.body))
          call.refuse(400, 'BadDigest');
        else withHeaders(call, { etag: md5(md5(call.body)) });
      });
      expect([(await copy(`in/${name}`, 's3://b/')).state, store.digest(name)]).toEqual(['done', digest]);
    });

    test('need not be an MD5', async () => {
      const { store, copy } = await arrange((call) => call.operation === operation && withMadeUpEtag(store, call));
      expect([(await copy(`in/${name}`, 's3://b/')).state, store.digest(name)]).toEqual(['done', digest]);
    });
  });
});

describe('Azure', () => {
  async function behind(intercept) {
    const store = await container();
    const front = await relay(store.azurite.origin, intercept);
    const w = workspace({
      AZURE_STORAGE_CONNECTION_STRING: connectionString({ ...store.azurite, origin: front.origin }),
    });
    w.write({ 'in/large': large, 'in/small': 'small' });
    return { store, w, copy: async (...args) => (await w.copy(...args, '--retries', '0')).result };
  }
  const answering = (matches, status, body) => (request, response, pass) =>
    matches(request) ? request.resume().on('end', () => response.writeHead(status).end(body)) : pass();

  test.each([
    ['large', /comp=blocklist/, 200, PAGE],
    ['large', /comp=blocklist/, 201, ''],
    ['large', /comp=block&/, 200, ''],
    ['small', /small/, 200, ''],
    ['small', /small/, 201, ''],
  ])('a %s file is not done on a reply to %s that is a bare %i', async (name, address, status, body) => {
    const { store, copy } = await behind(
      answering(({ method, url }) => method === 'PUT' && address.test(url), status, body),
    );
    expect([(await copy(`in/${name}`, store.url())).error.code, await store.keys()]).toEqual(['bad-reply', []]);
  });

  test.each([
    ['GET', ''],
    ['HEAD', 'a'],
    ['GET', 'a'],
  ])('a web page in reply to a %s of "%s" fails the job', async (method, key) => {
    const { store, copy } = await behind(answering((request) => request.method === method, 200, PAGE));
    await store.write('a', 'content');
    expect((await copy(store.url(key), 'out/')).error.code).toBe('bad-reply');
  });

  test.each(['content', ''])('a blob of "%s" is not taken for empty on the word of a HEAD', async (text) => {
    const { store, w, copy } = await behind((request, response, pass) => {
      const writeHead = response.writeHead.bind(response);
      if (request.method === 'HEAD')
        response.writeHead = (status, headers) => writeHead(status, { ...headers, 'content-length': 0 });
      return pass();
    });
    await store.write('a', text);
    expect([(await copy(store.url('a'), 'out/')).state, String(w.read('out/a'))]).toEqual(['done', text]);
  });

  test('a blob is not taken for empty when the second look is refused', async () => {
    const { store, w, copy } = await behind(({ method }, response, pass) =>
      method === 'HEAD'
        ? response.writeHead(200, { 'content-length': 0, etag: '"1"' }).end()
        : method === 'GET'
          ? response.writeHead(403).end()
          : pass(),
    );
    expect([(await copy(store.url('a'), 'out/')).state, w.files().includes('out/a')]).toEqual(['failed', false]);
  });

  test('a blob stored gzipped arrives as stored', async () => {
    const { store, w, copy } = await behind();
    await store.client.getBlockBlobClient('a').uploadData(packed, { blobHTTPHeaders: { blobContentEncoding: 'gzip' } });
    expect([(await copy(store.url('a'), 'out/')).state, md5(w.read('out/a'))]).toEqual(['done', md5(packed)]);
  });

  test('the folders of a hierarchical namespace are folders, when copied and when browsed', async () => {
    const { store, w, copy } = await behind();
    for (const key of ['top', 'top/deep', 'top/empty'])
      await store.client.getBlockBlobClient(key).upload('', 0, { metadata: { hdi_isfolder: 'true' } });
    await store.write('top/deep/a', 'a');
    await store.write('top/nothing', '');
    for (const key of ['top', 'top/empty', 'top/empty/'])
      expect((await copy(store.url(key), 'out/')).state).toBe('done');
    expect(w.files('out')).toEqual(['top/deep/a', 'top/nothing']);
    expect(['out/top/empty', 'out/empty'].map((name) => statSync(w.path(name)).isDirectory())).toEqual([true, true]);

    const { api } = w.engine();
    await api['connections.save'](store.connection);
    const { entries } = await api['connections.browse']({ connection: 'store', path: `${store.name}/top/` });
    expect(entries.map(({ name, folder }) => [name, folder])).toEqual([
      ['deep', true],
      ['empty', true],
      ['nothing', false],
    ]);
  });
});
