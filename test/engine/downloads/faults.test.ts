import { createHash } from 'node:crypto';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { rangeAsked, scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const SIZE = 6_000_000;
const CUT = 2_500_000;
const [data, other] = [noise(SIZE), noise(SIZE, 'other')];
const OLD_DATE = 'Mon, 01 Jan 2024 00:00:00 GMT';
const base64 = (algorithm, bytes) => createHash(algorithm).update(bytes).digest('base64');

/** The first reply breaks off, so that what the server does with the next request matters. */
const afterCut =
  (handle, first = {}) =>
  (request, response, number) =>
    number === 1 ? serveFile(request, response, data, { cutAfter: CUT, ...first }) : handle(request, response, number);

/** Downloads to a file, where ranges land in place, and to standard output, where they must come in order. */
async function download(handle, { name = 'a.bin', flags = [], ordered = false } = {}) {
  const w = workspace();
  const server = await scripted(handle);
  const { code, result, bytes, stderr } = await w.copy(server.url(name), ordered ? '-' : 'out/', ...flags);
  return {
    w,
    server,
    code,
    result,
    stderr,
    hash: code === 0 ? sha256(ordered ? bytes : w.read(`out/${name}`)) : result.error,
  };
}

const withRange = (change) =>
  afterCut((request, response) => {
    const asked = rangeAsked(request, SIZE);
    serveFile(request, response, data, asked && change(asked));
  });

const RIGHT_DESPITE = {
  'ranges ignored': afterCut((request, response) => serveFile(request, response, data, { range: null })),
  'ranges honoured only sometimes': (request, response, number) =>
    serveFile(request, response, data, {
      cutAfter: number < 5 ? 1_200_000 : undefined,
      ...(number % 2 === 0 && { range: null }),
    }),
  'ranges answered by a reset': afterCut((request, response) =>
    request.headers.range ? request.socket.resetAndDestroy() : serveFile(request, response, data),
  ),
  'ranges refused with 416': afterCut((request, response) =>
    request.headers.range ? response.writeHead(416).end() : serveFile(request, response, data),
  ),
  'a range that starts earlier': withRange(({ start, end }) => ({
    range: { start: start - (start % 1_000_000), end },
  })),
  'a range that starts later': withRange(({ start, end }) => ({
    range: { start: Math.min(end - 1, start + 1000), end },
  })),
  'a range that ends earlier': withRange(({ start, end }) => ({
    range: { start, end: Math.min(end, start + 300_000) },
  })),
  'a range that always starts at zero': withRange(() => ({ range: { start: 0, end: SIZE } })),
  'Content-Range with an equals sign': withRange(({ start, end }) => ({
    headers: { 'content-range': `bytes=${start}-${end - 1}/${SIZE}` },
  })),
  'Content-Range with no unit or total': withRange(({ start, end }) => ({
    headers: { 'content-range': `${start}-${end - 1}/*` },
  })),
  'Content-Range that ends one too late': withRange(({ start, end }) => ({
    headers: { 'content-range': `bytes ${start}-${end}/${SIZE}` },
  })),
  'no Content-Range': withRange(() => ({ headers: { 'content-range': null } })),
  'Content-Range that lies about a whole body': withRange(({ start }) => ({
    range: { start: 0, end: SIZE },
    headers: { 'content-range': `bytes ${start}-${SIZE - 1}/${SIZE}` },
  })),
  'a 206 to a request with no range': (request, response) =>
    serveFile(request, response, data, { range: rangeAsked(request, SIZE) ?? { start: 0, end: 1000 } }),
  'HEAD refused': (request, response) =>
    request.method === 'GET' ? serveFile(request, response, data) : response.writeHead(405).end(),
  'every reply cut short, more often than --retries': (request, response) =>
    serveFile(request, response, data, { cutAfter: 500_000 }),
  'a chunked body cut short': afterCut((request, response) => serveFile(request, response, data), {
    headers: { 'content-length': null },
  }),
  'a body that ends by closing': (request) =>
    request.socket.end(Buffer.concat([Buffer.from('HTTP/1.0 200 OK\r\n\r\n'), data])),
  'no validator': afterCut((request, response) => serveFile(request, response, data, { headers: { etag: null } }), {
    headers: { etag: null },
  }),
  "a CDN's 5xx codes": (request, response, number) =>
    number <= 3 ? response.writeHead([520, 502, 504][number - 1]).end('error') : serveFile(request, response, data),
  'a right Repr-Digest': afterCut((request, response) => serveFile(request, response, data), {
    headers: { 'repr-digest': `sha-256=:${base64('sha256', data)}:` },
  }),
};

const STALLS = {
  'in the body': afterCut((request, response) => serveFile(request, response, data), {
    cutAfter: undefined,
    hangAfter: CUT,
  }),
  'before the headers': (request, response, number) => number > 1 && serveFile(request, response, data),
};

describe.each([false, true])('in order: %s', (ordered) => {
  test.each(Object.entries(RIGHT_DESPITE))('gets the right bytes despite %s', async (_fault, handle) => {
    const { hash } = await download(handle, { ordered, flags: ['--retries', '5'] });
    expect(hash).toBe(sha256(data));
  });

  test.each(Object.entries(STALLS))('gets the right bytes despite a stall %s', async (_where, handle) => {
    // A busy machine adds stalls of its own, which must not use up the retries.
    const { hash } = await download(handle, { ordered, flags: ['--stall-timeout', '1s', '--retries', '100'] });
    expect(hash).toBe(sha256(data));
  });
});

const longer = Buffer.concat([other, Buffer.from('!')]);
const CHANGES = {
  'by ETag, If-Range ignored': [{}, { etag: '"v2"' }, other],
  'by date': [
    { etag: null, 'last-modified': OLD_DATE },
    { etag: null, 'last-modified': 'Tue, 02 Jan 2024 00:00:00 GMT' },
    other,
  ],
  'by date under one ETag': [
    { 'last-modified': OLD_DATE },
    { 'last-modified': 'Tue, 02 Jan 2024 00:00:00 GMT' },
    other,
  ],
  'by size alone': [{}, {}, longer],
  'under one weak ETag': [
    { etag: 'W/"v1"', 'last-modified': OLD_DATE },
    { etag: 'W/"v1"', 'last-modified': OLD_DATE },
    other,
  ],
  'with no validator': [{ etag: null }, { etag: null }, other],
  'within the second of its date': [
    { etag: null, date: OLD_DATE, 'last-modified': OLD_DATE },
    { etag: null, date: OLD_DATE, 'last-modified': OLD_DATE },
    other,
  ],
  'and stops sending its ETag': [{}, { etag: null }, other],
};

describe.each(Object.entries(CHANGES))('a file that changes %s', (_how, [before, after, changed]) => {
  const handle = afterCut((request, response) => serveFile(request, response, changed, { headers: after }), {
    headers: before,
  });

  test('is fetched whole in its new version', async () => {
    const { hash, w } = await download(handle);
    expect([hash, w.files()]).toEqual([sha256(changed), ['out/a.bin']]);
  });

  test('fails where bytes have already gone out', async () => {
    expect((await download(handle, { ordered: true })).result.error.code).toBe('source-changed');
  });
});

test('servers that disagree about the ETag still give the file, over one connection', async () => {
  const { hash } = await download((request, response, number) =>
    serveFile(request, response, data, {
      headers: { etag: `"node-${number}"` },
      cutAfter: number === 1 ? CUT : undefined,
    }),
  );
  expect(hash).toBe(sha256(data));
});

test('a server that never gives the end fails, with no file under the final name', async () => {
  const { code, result, w } = await download(
    (request, response) => serveFile(request, response, data, { headers: { etag: null }, cutAfter: CUT }),
    { flags: ['--retries', '2'] },
  );
  expect([code, result.error.code, w.files()]).toEqual([1, 'connection-lost', []]);
});

test.each([429, 503])('waits as long as a %i asks', async (status) => {
  const times = [];
  const { hash } = await download((request, response, number) => {
    times.push(performance.now());
    return number === 1 ? response.writeHead(status, { 'retry-after': '2' }).end() : serveFile(request, response, data);
  });
  expect(hash).toBe(sha256(data));
  expect(times[1] - times[0]).toBeGreaterThan(1990);
});

describe('digests', () => {
  test.each([
    ['repr-digest', `sha-256=:${base64('sha256', other)}:`],
    ['repr-digest', `unknown=:AAAA:, sha-512=:${base64('sha512', other)}:`],
    ['digest', `SHA-256=${base64('sha256', other)}`],
    ['content-md5', base64('md5', other)],
  ])('a wrong %s commits nothing', async (name, value) => {
    const { code, result, w } = await download((request, response) =>
      serveFile(request, response, data, { headers: { [name]: value } }),
    );
    expect([code, result.error.code, w.files()]).toEqual([3, 'checksum-mismatch', []]);
  });

  test('a wrong digest in a trailer commits nothing', async () => {
    const { result, w } = await download((_request, response) => {
      response.writeHead(200, { trailer: 'Repr-Digest' }).write(data);
      response.addTrailers({ 'repr-digest': `sha-512=:${base64('sha512', other)}:` });
      response.end();
    });
    expect([result.error.code, w.files()]).toEqual(['checksum-mismatch', []]);
  });

  test('--sha256 lets a file with no validator go on by a range', async () => {
    const options = { headers: { etag: null } };
    const { hash, server } = await download(
      afterCut((request, response) => serveFile(request, response, data, options), options),
      { flags: ['--sha256', sha256(data).toUpperCase()] },
    );
    expect(hash).toBe(sha256(data));
    expect(server.requests.slice(1).map(({ headers }) => headers.range)).not.toContain(undefined);
  });
});

describe('a Content-Encoding that was not asked for', () => {
  const text = Buffer.from(noise(3_000_000).toString('hex'));
  const encoded = (coding, body, options) => (request, response, number) =>
    serveFile(request, response, body, { headers: { 'content-encoding': coding }, ...(number === 1 && options) });

  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['br', (bytes) => brotliCompressSync(bytes, { params: { 1: 1 } })],
  ])('%s is decoded, across a break too', async (coding, encode) => {
    const { hash, server } = await download(encoded(coding, encode(text), { cutAfter: 1_000_000 }), { name: 'a.txt' });
    expect(hash).toBe(sha256(text));
    expect(server.requests[0].headers['accept-encoding']).toBe('identity');
  });

  test('is kept when the name says that the file is compressed', async () => {
    const packed = gzipSync(text);
    expect((await download(encoded('gzip', packed), { name: 'a.tar.gz' })).hash).toBe(sha256(packed));
  });

  test('is undone once where a large .gz file was compressed again, across a break too', async () => {
    const packed = gzipSync(text);
    const { hash } = await download(encoded('gzip', gzipSync(packed), { cutAfter: 1_000_000 }), { name: 'a.tar.gz' });
    expect(hash).toBe(sha256(packed));
  });

  test('that is cut short inside a whole reply is a failure', async () => {
    const { code, w } = await download(encoded('gzip', gzipSync(text).subarray(0, 100_000)), { name: 'a.txt' });
    expect([code, w.files()]).toEqual([1, []]);
  });
});
