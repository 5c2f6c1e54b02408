import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { ceiling, chooseSizing, requireRoom } from '../../../electron/engine/common/chunked/sizing';
import { S3_PRESETS } from '../../../shared/places/s3-presets';
import { jsonLines } from '../../support/command';
import { noise, sha256, writeTree } from '../../support/data';
import { run, until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { offsetsServer } from '../../support/servers/receivers';
import { relay } from '../../support/servers/relay';
import { rangeAsked, scripted } from '../../support/servers/scripted';
import { bucket, container } from '../../support/stores';
import { workspace } from '../../support/workspace';

const [MiB, GiB, TiB] = [2 ** 20, 2 ** 30, 2 ** 40];
const data = noise(20 * MiB);
const isComplete = ({ method, url }) => method === 'POST' && url.includes('uploadId');
const isPart = ({ url }) => url.includes('partNumber');
const xmlError = (response, status, code) =>
  response.writeHead(status).end(`<?xml version="1.0"?><Error><Code>${code}</Code><Message>m</Message></Error>`);

describe('part sizes', () => {
  const rules = { maxPartBytes: 5 * GiB, maxParts: 10_000, equalParts: false };
  const sizing = (input, more) =>
    chooseSizing({ budget: 128 * MiB, buffered: true, fixed: false, ...input }, { ...rules, ...more });

  test.each([1, 78 * GiB, 79 * GiB, 5 * TiB, 48 * TiB])('a file of %i bytes fits the part limit', (size) => {
    expect(ceiling(sizing({ size, buffered: false }), rules)).toBeGreaterThanOrEqual(size);
  });

  test('the ceilings for an unknown length are those that the docs state', () => {
    const inGiB = (input, more) => Math.floor(ceiling(sizing(input, more), rules) / GiB);
    expect([inGiB({}), inGiB({ fixed: true }), inGiB({}, { equalParts: true }), inGiB({ budget: GiB })]).toEqual([
      492, 156, 156, 2492,
    ]);
  });

  test('R2 takes 4.995 TB and no more, whether or not the size is known', () => {
    const { maxBytes } = S3_PRESETS.r2;
    const largest = sizing({ size: 5 * TiB - 5 * GiB, buffered: false }, { maxBytes });
    expect(() => sizing({ size: 5 * TiB - 5 * GiB + 1, buffered: false }, { maxBytes })).toThrow(
      /more than this store/,
    );
    const beyond = { index: 9000, offset: maxBytes, size: 1 };
    expect(() => requireRoom('a', beyond, largest, { ...rules, maxBytes })).toThrow(/the most that this store takes/);
  });

  test('what cannot fit is refused before it starts', () => {
    expect(() => sizing({ size: TiB })).toThrow(/memory budget of 210 MB/);
    expect(() => sizing({ size: 50 * TiB, buffered: false })).toThrow(/more than this store takes/);
  });
});

describe.runIf(hasCeph())('S3', () => {
  async function arrange(intercept, env = {}) {
    const store = await bucket();
    const front = await relay(store.ceph.endpoint, intercept);
    const w = workspace({ ...store.env, AWS_ENDPOINT_URL: front.origin, ...env });
    w.write({ 'a.bin': data });
    const upload = async (...flags) => {
      const outcome = await w.copy('a.bin', store.url(), ...flags);
      expect(outcome.result).toMatchObject({ state: 'done' });
      expect([sha256(await store.read('a.bin')), await store.openUploads()]).toEqual([sha256(data), []]);
      return outcome;
    };
    return { store, front, w, upload };
  }

  /** The fault meets only the first request that matches. */
  function once(matches, fault) {
    let met = false;
    return (request, response, pass) => {
      if (met || !matches(request)) return pass();
      met = true;
      return fault(request, response, pass);
    };
  }

  test('a part that is damaged on its way is refused by the store, and sent again', async () => {
    const { upload, front } = await arrange(
      once(isPart, async (request, _response, pass) => pass({ body: (await buffer(request)).fill(0, 0, 9) })),
    );
    await upload();
    const md5 = (start) =>
      createHash('md5')
        .update(data.subarray(start, start + 8 * MiB))
        .digest('base64');
    const sums = front.requests.filter(isPart).map(({ headers }) => headers['content-md5']);
    expect([sums.length, new Set(sums)]).toEqual([4, new Set([0, 8 * MiB, 16 * MiB].map(md5))]);
  });

  test.each([
    ['is lost', (_request, response, pass) => pass({ reply: false }).then(() => response.destroy())],
    [
      'is an error although it worked',
      (_request, response, pass) => pass({ reply: false }).then(() => xmlError(response, 404, 'NoSuchUpload')),
    ],
    ['is a 200 with an error in its body', (_request, response) => xmlError(response, 200, 'InternalError')],
  ])('a reply to Complete that %s is settled, with no part sent twice', async (_what, fault) => {
    const { upload, front } = await arrange(once(isComplete, fault));
    await upload();
    expect(front.requests.filter(isPart)).toHaveLength(3);
  });

  test("after a lost opening reply no upload is aborted, since it cannot be told from another program's", async () => {
    const isCreate = ({ method, url }) => method === 'POST' && url.includes('?uploads');
    const { store, w } = await arrange(
      once(isCreate, (_request, response, pass) => pass({ reply: false }).then(() => response.destroy())),
    );
    const { endpoint, accessKeyId, secretAccessKey } = store.ceph;
    const signing = ['--aws-sigv4', 'aws:amz:us-east-1:s3', '-u', `${accessKeyId}:${secretAccessKey}`];
    const unsignedBody = ['-H', 'x-amz-content-sha256: UNSIGNED-PAYLOAD'];
    await run('curl', ['-f', ...signing, ...unsignedBody, '-X', 'POST', `${endpoint}/${store.name}/a.bin?uploads=`]);
    expect((await w.copy('a.bin', store.url())).code).toBe(0);
    expect((await store.openUploads()).map(({ Key }) => Key)).toEqual(['a.bin', 'a.bin']);
  });

  test('a local file that waits for the store names the upload as its slow step', async () => {
    const { w, store, front } = await arrange((request, _response, pass) => isPart(request) || pass());
    const running = w.launch(['copy', 'a.bin', store.url(), '--connections', '1', '--json']);
    await until(() => front.requests.some(isPart));
    const earlier = jsonLines(running.stdout()).length;
    const isStill = ({ steps: [read] }) => read.bytes > 0 && read.rate === 0;
    await expect.poll(() => jsonLines(running.stdout()).slice(earlier).findLast(isStill)).toMatchObject({ slow: 1 });
  });

  test('a small file that lands just as its job is paused is known for its own', async () => {
    let landed = false;
    const isPut = ({ method }) => method === 'PUT';
    const { w, store, front } = await arrange(
      once(isPut, async (_request, _response, pass) => (landed = await pass({ reply: false }))),
    );
    w.write({ small: 'small' });
    const running = w.launch(['copy', 'small', store.url()]);
    await until(() => landed);
    running.child.kill('SIGINT');
    expect((await running.ended).code).toBe(130);
    expect([(await w.copy('small', store.url())).code, front.requests.filter(isPut).length]).toEqual([0, 1]);
  });

  test('a process that dies after Complete knows the object for its own', async () => {
    let completed = false;
    const { upload, front, w, store } = await arrange(
      once(isComplete, async (_request, _response, pass) => (completed = await pass({ reply: false }))),
    );
    const running = w.launch(['copy', 'a.bin', store.url()]);
    await until(() => completed);
    running.child.kill('SIGKILL');
    await running.ended;
    await upload();
    expect(front.requests.filter(isPart)).toHaveLength(3);
  });

  test('credentials that expire are renewed from their source', async () => {
    const { upload, w, store } = await arrange(
      once(isPart, (request, response) => buffer(request).then(() => xmlError(response, 400, 'ExpiredToken'))),
      {
        AWS_ACCESS_KEY_ID: '',
        AWS_SECRET_ACCESS_KEY: '',
        AWS_CONFIG_FILE: 'config',
      },
    );
    const { accessKeyId: AccessKeyId, secretAccessKey: SecretAccessKey } = store.ceph;
    w.write({
      'keys.json': JSON.stringify({ Version: 1, AccessKeyId, SecretAccessKey }),
      config: '[default]\ncredential_process = sh -c "echo asked >> asks; cat keys.json"\n',
    });
    await upload();
    expect(String(w.read('asks'))).toBe('asked\nasked\n');
  });

  test('Content-Type comes from the name', async () => {
    const { w, store } = await arrange();
    w.write({ 'a.csv': 'a\n' });
    await w.copy('a.csv', store.url());
    await w.copy('a.bin', store.url('a.mp4'));
    const listed = JSON.parse((await store.rclone(['lsjson', store.path()])).stdout);
    expect(listed.map(({ MimeType }) => MimeType)).toEqual(['text/csv', 'video/mp4']);
  });

  test('a prefix of more than one page comes whole, and a rerun to a store sends only what is missing', async () => {
    let refusing = true;
    const { w, store, front } = await arrange((request, response, pass) =>
      refusing && request.method === 'PUT' && request.url.includes('/777')
        ? xmlError(response, 400, 'InvalidRequest')
        : pass(),
    );
    writeTree(
      w.path('in'),
      Object.fromEntries(Array.from({ length: 1010 }, (_, index) => [String(index), String(index)])),
    );
    expect((await w.copy('in', store.url())).result.failures).toMatchObject([{ name: 'in/777' }]);
    refusing = false;
    front.requests.length = 0;
    expect((await w.copy('in', store.url())).code).toBe(0);
    expect(front.requests.filter(({ method }) => method === 'PUT')).toHaveLength(1);
    expect((await w.copy(store.url('in/'), 'out/')).code).toBe(0);
    expect([w.files('out').length, String(w.read('out/in/999'))]).toEqual([1010, '999']);
  });

  test('an object that changes while it is read commits nothing', async () => {
    let gets = 0;
    const { w, store } = await arrange(async (request, response, pass) => {
      if (request.method !== 'GET') return pass();
      if (++gets > 1) return pass();
      await store.write('a.bin', noise(data.length, 'other'));
      response.writeHead(206, {
        'content-range': `bytes 0-${data.length - 1}/${data.length}`,
        'content-length': data.length,
      });
      response.write(data.subarray(0, 1000), () => response.destroy());
    });
    await store.write('a.bin', data);
    expect((await w.copy(store.url('a.bin'), 'out/')).result.error.code).toBe('source-changed');
    expect(w.files()).toEqual(['a.bin']);
  });

  test('copies to Azure, and to an offsets service by just the ranges asked for', async () => {
    const { w, store, front } = await arrange();
    const [azure, service] = [await container(), await offsetsServer({ step: 1_500_000 })];
    await store.write('a.bin', data.subarray(0, 4_000_000));
    expect((await w.sluice(['copy', store.url('a.bin'), azure.url()], { env: azure.env })).code).toBe(0);
    front.requests.length = 0;
    expect((await w.copy(store.url('a.bin'), service.url(), '--upload', 'offsets')).code).toBe(0);
    const asked = front.requests
      .filter(({ method }) => method === 'GET')
      .map((request) => rangeAsked(request, data.length));
    expect(asked).toEqual([
      { start: 0, end: 1_500_000 },
      { start: 1_500_000, end: 3_000_000 },
      { start: 3_000_000, end: 4_000_000 },
    ]);
    expect([sha256(await azure.read('a.bin')), sha256(service.files.get('a.bin'))]).toEqual(
      Array(2).fill(sha256(data.subarray(0, 4_000_000))),
    );
  });
});

test('keys that would land outside the folder are refused, and the others arrive', async () => {
  const keys = ['in/good.txt', 'in/../../escaped.txt', 'in/a\\..\\..\\..\\escaped.txt'];
  const listing = keys.map((key) => `<Contents><Key>${key}</Key><Size>1</Size><ETag>"e"</ETag></Contents>`).join('');
  const server = await scripted((request, response) =>
    response.end(request.url.includes('list-type') ? `<ListBucketResult>${listing}</ListBucketResult>` : 'x'),
  );
  const w = workspace({ AWS_ENDPOINT_URL: server.origin, AWS_ACCESS_KEY_ID: 'a', AWS_SECRET_ACCESS_KEY: 'b' });
  const { code, result } = await w.copy('s3://bucket/in/', 'deep/out/');
  expect([code, result.failures.map(({ error }) => error.code), w.files()]).toEqual([
    3,
    ['unsafe-name', 'unsafe-name'],
    ['deep/out/in/good.txt'],
  ]);
});

test('parts are listed page by page when an upload goes on', async () => {
  const parts = [0, 1, 2].map((index) => data.subarray(index * 8 * MiB, (index + 1) * 8 * MiB));
  const etag = (index) => `"${createHash('md5').update(parts[index]).digest('hex')}"`;
  let failing = true;
  const server = await scripted(async (request, response) => {
    await buffer(request);
    const query = new URL(request.url, 'http://127.0.0.1').searchParams;
    const marker = Number(query.get('part-number-marker'));
    if (request.method === 'HEAD') return response.writeHead(404).end();
    if (query.has('uploads'))
      return response.end('<InitiateMultipartUploadResult><UploadId>u</UploadId></InitiateMultipartUploadResult>');
    if (isPart(request)) return response.writeHead(200, { etag: etag(query.get('partNumber') - 1) }).end();
    if (isComplete(request))
      return failing
        ? xmlError(response, 403, 'AccessDenied')
        : response.end('<CompleteMultipartUploadResult><ETag>"e"</ETag></CompleteMultipartUploadResult>');
    const part = `<Part><PartNumber>${marker + 1}</PartNumber><ETag>${etag(marker)}</ETag><Size>${parts[marker].length}</Size></Part>`;
    response.end(
      `<ListPartsResult><IsTruncated>${marker < 2}</IsTruncated><NextPartNumberMarker>${marker + 1}</NextPartNumberMarker>${part}</ListPartsResult>`,
    );
  });
  const w = workspace({ AWS_ENDPOINT_URL: server.origin, AWS_ACCESS_KEY_ID: 'a', AWS_SECRET_ACCESS_KEY: 'b' });
  w.write({ 'a.bin': data });
  expect((await w.copy('a.bin', 's3://bucket/')).code).toBe(1);
  failing = false;
  expect((await w.copy('a.bin', 's3://bucket/')).code).toBe(0);
  expect(server.requests.filter(isPart)).toHaveLength(3);
});
