import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, test } from 'vitest';
import { ON_TIME } from '../../support/command';
import { noise, sha256 } from '../../support/data';
import { has, start, until } from '../../support/processes';
import { makeCertificate } from '../../support/servers/nginx';
import { curl, listening, rawRequest } from '../../support/serving';
import { workspace } from '../../support/workspace';

async function sharedOnce(data, w = workspace(), ...flags) {
  w.write({ 'in/a.bin': data });
  const share = await listening(w, ['share', 'in', '--max-downloads', '1', ...flags]);
  return { w, ...share, file: `${share.url}a.bin` };
}

const requestFor = ({ pathname, search }) => `GET ${pathname}${search} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`;

/** A client that reads one byte and no more. Node's own sockets would read ahead. */
async function stalledClient(address) {
  const url = new URL(address);
  const script = `import socket, sys
client = socket.create_connection(('127.0.0.1', ${url.port}))
client.sendall(sys.argv[1].encode())
while b'\\r\\n\\r\\n' not in client.recv(4096, socket.MSG_PEEK)[:-1]: pass
print(client.recv(1), flush=True)
sys.stdin.read()`;
  const client = start('python3', ['-c', script, requestFor(url)]);
  await until(client.stdout);
  return () => client.child.stdin.end() && client.ended;
}

describe.runIf(has('curl', 'python3', 'openssl'))('--max-downloads', () => {
  test.each([
    ['a tiny file', 10, 'a.bin'],
    ['a file that fits the buffers of a socket', 500_000, 'a.bin'],
    ['a large file', 30_000_000, 'a.bin'],
    ['a zip', 10, '?zip'],
  ])('%s that broke off can be fetched again, and then the link ends', async (_what, size, path) => {
    const { w, url, ended } = await sharedOnce(noise(size));
    await (await stalledClient(url + path))();
    expect(await curl(w, url + path, '-o', 'got')).toMatchObject({ code: 0, status: 200 });
    expect((await ended).code).toBe(0);
  });

  test('a client that closed before the bytes came did not get them', async () => {
    const { w, file } = await sharedOnce('tiny');
    const socket = connect(new URL(file).port, '127.0.0.1');
    socket.write(requestFor(new URL(file)), () => socket.destroy());
    await once(socket, 'close');
    expect(String((await curl(w, file)).body)).toBe('tiny');
  });

  test('a break and the rest count as one download', async () => {
    const data = noise(500_000);
    const { w, file, ended } = await sharedOnce(data);
    await (await stalledClient(file))();
    w.write({ got: data.subarray(0, 1000) });
    await curl(w, file, '-C', '-', '-o', 'got');
    expect([sha256(w.read('got')), (await ended).code]).toEqual([sha256(data), 0]);
  });

  test('a download under way holds its place', async () => {
    const { w, file } = await sharedOnce('tiny', workspace(ON_TIME));
    const leave = await stalledClient(file);
    expect(await curl(w, file)).toMatchObject({ status: 410 });
    await leave();
    await expect.poll(async () => String((await curl(w, file)).body)).toBe('tiny');
  });

  test.each([
    ['fetch', async ({ file }) => (await fetch(file)).arrayBuffer()],
    ['a client that waits for the connection to end', ({ url }) => rawRequest(`${url}?zip`, 'GET', '1.0')],
    ['Sluice', ({ w, file }) => w.copy(file, 'got')],
  ])('a whole download by %s counts', async (_who, download) => {
    const share = await sharedOnce(noise(40_000_000));
    await download(share);
    expect((await share.ended).code).toBe(0);
  });

  test('over HTTPS too, only the download that arrived counts', async () => {
    const w = workspace();
    const { key, certificate } = await makeCertificate(w.folder);
    const { file, ended } = await sharedOnce(noise(500_000), w, '--cert', certificate, '--key', key);
    expect((await curl(w, file, '--cacert', certificate, '--max-filesize', '1')).code).toBe(63);
    expect((await curl(w, file, '--cacert', certificate)).body.length).toBe(500_000);
    expect((await ended).code).toBe(0);
  });
});
