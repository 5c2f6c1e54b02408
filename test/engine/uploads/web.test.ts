import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { hasCeph } from '../../support/servers/ceph';
import { formServer, offsetsServer, tusServer } from '../../support/servers/receivers';
import { relay } from '../../support/servers/relay';
import { scripted } from '../../support/servers/scripted';
import { bucket } from '../../support/stores';
import { workspace } from '../../support/workspace';

const data = noise(20 * 2 ** 20);

function withFile(name = 'a.bin', content = data) {
  const w = workspace();
  w.write({ [name]: content });
  return w;
}

describe('one request', () => {
  test('sends a known size as a length and an unknown one chunked, says that it cannot resume, and keeps the reply', async () => {
    const w = withFile('a.csv');
    const server = await scripted(async (request, response) =>
      response.writeHead(201).end(`got ${sha256(await buffer(request))}`),
    );
    const { result, stderr } = await w.copy('a.csv', server.url('a'), '-H', 'Authorization: Bearer t');
    expect(result.reply).toEqual({ status: 201, body: `got ${sha256(data)}` });
    expect(stderr).toContain('cannot resume');
    expect((await w.sluice(['copy', '-', server.url('b'), '--upload', 'post'], { input: data })).stdout).toBe(
      `got ${sha256(data)}\n`,
    );
    expect(server.requests).toMatchObject([
      {
        method: 'PUT',
        headers: { 'content-length': String(data.length), 'content-type': 'text/csv', authorization: 'Bearer t' },
      },
      { method: 'POST', headers: { 'transfer-encoding': 'chunked' } },
    ]);
  });

  test('a form has its fields before the file, and a name cannot break out of its header', async () => {
    const name = 'a"\r\nX: é.txt';
    const [w, server] = [withFile(name, 'text'), await formServer()];
    expect(
      (
        await w.copy(
          name,
          server.url(),
          '--upload',
          'form',
          '--form-field',
          'doc',
          '--form',
          'album=Été',
          '--form',
          'note=a=b',
        )
      ).code,
    ).toBe(0);
    expect([...server.forms[0]].map(([key, value]) => [key, value.name ?? value])).toEqual([
      ['album', 'Été'],
      ['note', 'a=b'],
      ['doc', name],
    ]);
    expect(server.requests[0].headers['content-length']).toBeDefined();
  });

  test('a slow reply after the last byte is no stall', async () => {
    const server = await scripted(async (request, response) => {
      await buffer(request);
      await setTimeout(2000);
      response.end();
    });
    expect((await withFile('a', 'a').copy('a', server.url('a'), '--stall-timeout', '200ms')).code).toBe(0);
    expect(server.requests).toHaveLength(1);
  });

  test.each([[[]], [['--gzip']]])('a broken upload is sent again from zero, with the steps %j', async (steps) => {
    let got = null;
    const server = await scripted(async (request, response, number) => {
      if (number === 1) return request.once('data', () => request.socket.destroy());
      got = await buffer(request);
      response.end();
    });
    const { result } = await withFile().copy('a.bin', server.url('a'), ...steps);
    expect(result).toMatchObject({ state: 'done', bytes: got.length });
    expect(got.length).toBeGreaterThanOrEqual(data.length);
  });

  test('a POST that arrived whole is not sent twice', async () => {
    const server = await scripted((request) => buffer(request).then(() => request.socket.destroy()));
    const { result } = await withFile('a', 'a').copy('a', server.url(), '--upload', 'form');
    expect([result.error.message, server.requests.length]).toEqual([
      expect.stringContaining('check the server before retrying'),
      1,
    ]);
  });

  test.each([
    [413, {}, 'too-large'],
    [401, {}, 'bad-credentials'],
    [412, {}, 'already-exists'],
    [302, { location: '/login?next=secret' }, 'rejected'],
    [200, {}, 'bad-reply'],
  ])('an early %i is never called done', async (status, headers, code) => {
    // The reply is whole, but is not ended: Node would then read the rest of the body, which must never all get out.
    const server = await scripted((_request, response) =>
      response.writeHead(status, { ...headers, 'content-length': 10 }).write('<p>No.</p>'),
    );
    const { result } = await withFile().copy('a.bin', server.url('a'));
    expect(result.error.code).toBe(code);
  });

  test.runIf(hasCeph())('a presigned link takes the file, and its signature is shown nowhere', async () => {
    const store = await bucket();
    const client = new S3Client({
      endpoint: store.ceph.endpoint,
      region: 'us-east-1',
      credentials: { ...store.ceph },
      forcePathStyle: true,
      requestChecksumCalculation: 'WHEN_REQUIRED',
    });
    const url = await getSignedUrl(client, new PutObjectCommand({ Bucket: store.name, Key: 'a.bin' }));
    const { code, stdout, stderr } = await withFile().copy('a.bin', url);
    expect([code, sha256(await store.read('a.bin'))]).toEqual([0, sha256(data)]);
    expect(stdout + stderr).not.toContain('Signature');
  });
});

describe('tus', () => {
  async function upload(intercept) {
    const server = await tusServer();
    let patches = 0;
    const front = await relay(
      server.origin,
      (request, response, pass) =>
        intercept({ request, response, pass, server, patch: request.method === 'PATCH' ? ++patches : 0 }) ?? pass(),
    );
    const { result } = await withFile().copy('a.bin', front.url('files'), '--upload', 'tus');
    expect(result).toMatchObject({
      state: 'done',
      bytes: data.length,
      outputs: [expect.stringMatching(/\/files\/\w+$/)],
    });
    expect(sha256(server.files.get('a.bin'))).toBe(sha256(data));
    return front;
  }

  test.each([409, 423, 460, 500])('gets past a %i', async (status) => {
    await upload(({ request, response, patch }) =>
      patch === 2 ? buffer(request).then(() => response.writeHead(status).end()) : undefined,
    );
  });

  test('goes on from the middle of a chunk that the server kept', async () => {
    const front = await upload(({ request, response, pass, patch }) => {
      if (patch !== 2) return undefined;
      request.headers['content-length'] = '1000';
      return buffer(request)
        .then((body) => pass({ body: body.subarray(0, 1000), reply: false }))
        .then(() => response.destroy());
    });
    expect(
      front.requests.filter(({ method }) => method === 'PATCH').map(({ headers }) => Number(headers['upload-offset'])),
    ).toEqual([0, 2 ** 23, 2 ** 23 + 1000, 2 ** 24]);
  });

  test('starts anew when the upload has expired', async () => {
    const front = await upload(({ server, patch }) => {
      if (patch === 2) for (const name of server.uploads()) rmSync(join(server.directory, `${name}.json`));
    });
    expect(front.requests.filter(({ method }) => method === 'POST')).toHaveLength(2);
  });

  test('checksums every chunk where that is offered', async () => {
    const sums = [];
    await upload(({ request, response, pass, patch }) => {
      if (request.method === 'OPTIONS')
        return response
          .writeHead(204, { 'tus-extension': 'creation,checksum', 'tus-checksum-algorithm': 'md5,sha1' })
          .end();
      if (!patch) return undefined;
      return buffer(request).then((body) => {
        sums.push(request.headers['upload-checksum'] === `sha1 ${createHash('sha1').update(body).digest('base64')}`);
        return pass({ body });
      });
    });
    expect(sums).toEqual([true, true, true]);
  });

  test('a file past the stated maximum is refused before it is sent', async () => {
    const server = await tusServer({ maxSize: 1000 });
    expect((await withFile().copy('a.bin', server.url('files'), '--upload', 'tus')).result.error.code).toBe(
      'too-large',
    );
    expect(server.uploads()).toEqual([]);
  });
});

describe('server-chosen offsets', () => {
  const small = data.subarray(0, 10_000_000);
  const send = (server) =>
    withFile('a.bin', small).copy('a.bin', server.url(), '--upload', 'offsets', '--form', 'access_token=t');

  test('follows a correction backwards, and tries a passing fault again', async () => {
    const server = await offsetsServer({
      fault(session, number) {
        if (number === 3) session.data = session.data.subarray(0, 1_000_000);
        return number === 1 && { message: 'Later', is_transient: true };
      },
    });
    expect((await send(server)).result).toMatchObject({
      state: 'done',
      bytes: small.length,
      outputs: [`${server.url()}#77`],
    });
    expect(server.transfers.map(({ start }) => start / 1e6)).toEqual([0, 0, 3, 1, 4, 7]);
    expect(sha256(server.files.get('a.bin'))).toBe(sha256(small));
  });

  test.each([
    ['asks for the same bytes for ever', { start_offset: 0, end_offset: 10 }, /keeps asking/],
    ['asks for bytes past the end', { start_offset: 2e7, end_offset: 3e7 }, /asked for bytes/],
    ['says too early that it has all', { start_offset: 5, end_offset: 5 }, /asked for bytes/],
  ])('a server that %s is given up', async (_what, offsets, words) => {
    const server = await offsetsServer({ fault: () => ({ error_subcode: 1363037, error_data: offsets }) });
    expect((await send(server)).result.error.message).toMatch(words);
    expect(server.files.size).toBe(0);
  });
});
