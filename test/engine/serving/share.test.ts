import { appendFileSync, symlinkSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { has, run, start, until } from '../../support/processes';
import { makeCertificate } from '../../support/servers/nginx';
import { curl, listening, rawRequest } from '../../support/serving';
import { workspace } from '../../support/workspace';

const data = noise(6_000_000);
const text = 'a line of text\n'.repeat(5000);

async function sharing(files, ...args) {
  const w = workspace();
  w.write(files);
  return { w, ...(await listening(w, ['share', ...args])) };
}

describe.runIf(has('curl', 'aria2c', 'unzip', 'openssl'))('share', () => {
  test('a file comes whole, by ranges and by conditions', async () => {
    const { w, url } = await sharing({ 'Zoë "1".bin': data }, 'Zoë "1".bin');
    const { headers, body } = await curl(w, url);
    expect([sha256(body), headers['content-length']]).toEqual([sha256(data), '6000000']);
    expect(headers['content-disposition']).toBe(
      `attachment; filename="Zo_ \\"1\\".bin"; filename*=UTF-8''Zo%C3%AB%20%221%22.bin`,
    );
    expect(await curl(w, url, '-r', '5-9', '-H', `If-Range: ${headers.etag}`)).toMatchObject({
      status: 206,
      body: data.subarray(5, 10),
      headers: { 'content-range': 'bytes 5-9/6000000' },
    });
    expect((await curl(w, url, '-r', '-3')).body).toEqual(data.subarray(-3));
    expect((await curl(w, url, '-r', '5-9', '-H', 'If-Range: "old"')).status).toBe(200);
    expect(await curl(w, url, '-r', '6000000-')).toMatchObject({
      status: 416,
      headers: { 'content-range': 'bytes */6000000' },
    });
    expect(await rawRequest(url, 'HEAD', '1.1')).toEqual({
      head: expect.stringContaining('content-length: 6000000'),
      body: '',
    });
    expect(await rawRequest(url, 'GET', '1.1', `If-None-Match: ${headers.etag}\r\n`)).toEqual({
      head: expect.stringContaining(' 304 '),
      body: '',
    });
  });

  test("aria2's several ranges count as one download, after which the link ends", async () => {
    const { w, url, ended } = await sharing({ 'a.bin': data }, 'a.bin', '--max-downloads', '1');
    await run('aria2c', ['--no-conf', '-q', '-x4', '-k1M', '-d', w.path('out'), url]);
    expect([sha256(w.read('out/a.bin')), (await ended).code]).toEqual([sha256(data), 0]);
  });

  test('a link expires, and can be served over HTTPS', async () => {
    const w = workspace();
    const { key, certificate } = await makeCertificate(w.write({ a: 'a' }));
    expect((await w.sluice(['share', 'a', '--expires', '1s'])).code).toBe(0);
    const { url } = await listening(w, ['share', 'a', '--cert', certificate, '--key', key]);
    expect([url.slice(0, 6), String((await curl(w, url, '--cacert', certificate)).body)]).toEqual(['https:', 'a']);
  });

  test('text is gzipped for those who accept it, and never a range or what is packed already', async () => {
    const { w, url } = await sharing({ 'in/a.txt': text, 'in/a.zip': text }, 'in');
    const get = (name, ...flags) => curl(w, url + name, '-H', 'Accept-Encoding: gzip', ...flags);
    const { headers, body } = await get('a.txt');
    expect([headers, String(gunzipSync(body))]).toMatchObject([
      { 'content-encoding': 'gzip', vary: 'Accept-Encoding', 'content-type': 'text/plain; charset=utf-8' },
      text,
    ]);
    const plain = [
      await get('a.txt', '-r', '0-1999'),
      await get('a.zip'),
      await curl(w, `${url}a.txt`, '-H', 'Accept-Encoding: gzip;q=0'),
    ];
    expect(plain.map((reply) => reply.headers['content-encoding'])).toEqual([undefined, undefined, undefined]);
  });

  test('a folder is a page, JSON and a zip, and nothing outside it can be reached', async () => {
    const { w, url } = await sharing(
      { 'in/<b>.html': '<script>1</script>', 'in/sub/a.txt': text, 'secret.txt': 'secret' },
      'in',
    );
    symlinkSync('../secret.txt', w.path('in/link.txt'));
    symlinkSync('..', w.path('in/up'));
    const json = async (query) => JSON.parse((await curl(w, url + query)).body);
    expect(String((await curl(w, url)).body)).toContain('>&#60;b&#62;.html</a>');
    expect((await json('?json')).map(({ name }) => name)).toEqual(['<b>.html', 'sub']);
    expect(await json('?json&page=1&limit=1')).toMatchObject({ entries: [{ name: '<b>.html', size: 18 }], page: 1 });
    for (const query of ['?json&page=0', '?json&page=9', '?json&limit=1001', '?json&page=x'])
      expect((await curl(w, url + query)).status, query).toBe(400);
    expect((await curl(w, `${url}%3Cb%3E.html`)).headers).toMatchObject({
      'content-security-policy': expect.stringContaining('sandbox'),
      'content-disposition': expect.stringMatching(/^attachment/),
    });
    for (const path of [
      '../secret.txt',
      '%2e%2e/secret.txt',
      '..%2fsecret.txt',
      'link.txt',
      'up/secret.txt',
      'a%00',
      'call',
    ])
      expect((await curl(w, '--path-as-is', url + path)).status, path).toBe(404);
    expect((await curl(w, url.replace(/\w(?=\/$)/, 'x'))).status).toBe(404);

    expect((await curl(w, `${url}?zip`, '-o', 'a.zip')).headers['transfer-encoding']).toBe('chunked');
    expect((await run('unzip', ['-Z1', w.path('a.zip')])).stdout).toBe('in/<b>.html\nin/sub/a.txt\n');
    const old = await rawRequest(`${url}?zip`, 'GET', '1.0');
    expect([old.head.includes('chunked'), old.body]).toEqual([false, w.read('a.zip').toString('latin1')]);
  });

  test('a growing file keeps coming until it ends', async () => {
    const { w, url } = await sharing({ 'app.log': 'one\n' }, 'app.log', '--follow', '--until-file', 'done');
    const client = start('curl', ['-qsN', '--noproxy', '*', '--compressed', url]);
    await until(() => client.stdout() === 'one\n');
    appendFileSync(w.path('app.log'), 'two\n');
    w.write({ done: '' });
    expect(await client.ended).toMatchObject({ code: 0, stdout: 'one\ntwo\n' });
  });
});

test('a file that changes while it is sent breaks the connection', async () => {
  const { w, url } = await sharing({ 'a.bin': noise(64_000_000) }, 'a.bin');
  const response = await fetch(url);
  appendFileSync(w.path('a.bin'), 'more');
  await expect(buffer(response.body)).rejects.toThrow();
});
