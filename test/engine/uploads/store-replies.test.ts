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

    test('need not be an MD5', async () => {
      const { store, copy } = await arrange(
        (call) => call.operation === operation && withHeaders(call, { etag: randomBytes(16).toString('hex') }),
      );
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
