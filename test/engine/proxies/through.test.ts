import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { HttpClient } from '../../../electron/engine/common/net/client';
import { TransientError } from '../../../electron/engine/common/stream/retry';
import { certificateMaker, LOOPBACK } from '../../support/certificates';
import { stepContext } from '../../support/context';
import { filesIn, noise, sha256 } from '../../support/data';
import { freePort, has } from '../../support/processes';
import { element, memoryS3 } from '../../support/servers/memory-s3';
import { PROXY_PASSWORD, PROXY_USER, startMicrosocks, startSquid, startTinyproxy } from '../../support/servers/proxies';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const data = noise(300_000);
const maker = certificateMaker();
const own = has('openssl') && maker.make('own', undefined, LOOPBACK);
afterAll(maker.remove);
beforeEach(() => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
  return () => vi.unstubAllEnvs();
});

/** Gives the data, or what it was sent. */
const origin = (isSecure) =>
  scripted(
    async (request, response) =>
      request.method === 'PUT' ? response.end(await buffer(request)) : serveFile(request, response, data),
    { tls: isSecure ? { key: own.key, cert: own.pem } : undefined },
  );

function client(proxy, network) {
  const trustCertificate = maker.fingerprint(own);
  const { context, log } = stepContext({ options: { proxy, trustCertificate }, network });
  const send = (url, more) => HttpClient.of(context).send({ method: 'GET', url: new URL(url), ...more });
  return {
    log,
    send,
    fetched: async (url, more) => sha256(await buffer(await send(url, more))),
    failure: (url) => send(url).catch((error) => error),
  };
}

/** Answers the first bytes of each connection. */
async function rawProxy(answer) {
  const server = createServer((socket) => socket.on('error', () => {}).once('data', (bytes) => answer(socket, bytes)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

function join(socket, port, reply) {
  const upstream = connect(port, '127.0.0.1', () => socket.write(reply, 'latin1'));
  socket.pipe(upstream.on('error', () => {})).pipe(socket);
}

describe.runIf(has('squid', 'tinyproxy', 'microsocks', 'openssl'))('real proxies', () => {
  test.each([
    ['squid', undefined, startSquid],
    ['squid', 'basic', startSquid],
    ['squid', 'digest', startSquid],
    ['tinyproxy', undefined, startTinyproxy],
    ['tinyproxy', 'basic', startTinyproxy],
    ['microsocks', undefined, startMicrosocks],
    ['microsocks', 'password', startMicrosocks],
  ])('%s with the sign-in %s carries downloads and uploads', async (_name, signIn, startProxy) => {
    const proxy = await startProxy(signIn);
    for (const isSecure of [false, true]) {
      const server = await origin(isSecure);
      const { fetched, failure, log } = client(signIn ? proxy.address() : proxy.origin);
      expect(await fetched(server.url('a'))).toBe(sha256(data));
      expect(await fetched(server.url('a'), { method: 'PUT', body: data })).toBe(sha256(data));
      expect(server.requests.map(({ headers }) => headers['proxy-authorization'])).toEqual([undefined, undefined]);
      expect(log.filter((line) => /proxy/.test(line))).toEqual([
        `Using the proxy ${proxy.origin}, from the job's options.`,
      ]);

      const closed = `127.0.0.1:${await freePort()}`;
      const lost = await failure(`${isSecure ? 'https' : 'http'}://${closed}/`);
      expect(lost).toBeInstanceOf(TransientError);
      expect(lost.message).toContain(`could not reach ${closed}`);
      if (!signIn) continue;

      expect(await client(proxy.origin).failure(server.url('a'))).toMatchObject({
        code: 'bad-credentials',
        advice: [{ code: 'sign-in', job: 'test', origin: proxy.origin, proxy: true }],
      });
      const wrong = await client(proxy.address('WRONG')).failure(server.url('a'));
      expect(wrong).toMatchObject({ code: 'bad-credentials', advice: undefined });
      expect(wrong.message).toMatch(/^(?!.*WRONG).*refused the name and password. Correct them there/);
      const entered = { [proxy.origin]: { user: PROXY_USER, password: PROXY_PASSWORD } };
      const asking = client(proxy.origin, { signIn: async (asked) => entered[asked] });
      expect(await asking.fetched(server.url('a'))).toBe(sha256(data));
    }
  });

  test('NTLM is refused by name, and a rule of the proxy is not retried', async () => {
    const [ntlm, strict] = await Promise.all([startSquid('ntlm'), startSquid(undefined, ['http_access deny all'])]);
    for (const server of [await origin(false), await origin(true)]) {
      expect((await client(ntlm.address()).failure(server.url())).message).toContain('asks for NTLM');
      const error = await client(strict.origin).failure(server.url());
      expect(error.message).toMatch(/^The proxy .* refused .*\(403\)/);
      expect([error instanceof TransientError, server.connections()]).toEqual([false, 0]);
    }
  });

  test.each([
    ['squid', () => startSquid('digest')],
    ['microsocks', () => startMicrosocks(true)],
  ])('the command uploads and reaches a store through %s, and keeps no password', async (_name, startProxy) => {
    const [proxy, store, server] = await Promise.all([startProxy(), memoryS3(), origin(false)]);
    const w = workspace(store.env);
    w.write({ a: data });
    const upload = await w.sluice(['copy', 'a', server.url('a'), '--proxy', proxy.address()]);
    expect([upload.code, server.requests.at(-1)?.method], upload.stderr).toEqual([0, 'PUT']);
    const stored = await w.sluice(['copy', 'a', 's3://b/'], { env: { ALL_PROXY: proxy.address() } });
    expect([stored.code, sha256(store.objects.get('a').data)]).toEqual([0, sha256(data)]);
    await proxy.stop();
    const down = await w.copy('s3://b/a', 'out/', '--retries', '0', '--proxy', proxy.address());
    expect(down.result.error.message).toContain(
      `The proxy ${proxy.origin} (from the job's options) refused the connection`,
    );
    const kept = filesIn(w.home).map((name) => readFileSync(`${w.home}/${name}`, 'latin1'));
    expect([...kept, down.stdout, down.stderr, upload.stderr].join()).not.toContain(PROXY_PASSWORD);
  });
});

describe.runIf(has('openssl'))('scripted proxies', () => {
  test.each([
    'HTTP/1.0 200\n\n',
    '\r\nHTTP/1.1  200 Connection established\r\nNo colon\r\nContent-Length: 9\r\n\r\n',
    'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 204 OK\r\nTransfer-Encoding: chunked\r\n\r\n\r\n',
  ])('the reply %j opens a tunnel', async (reply) => {
    const server = await origin(true);
    const proxy = await rawProxy((socket) => join(socket, server.port, reply));
    expect(await client(proxy).fetched(server.url())).toBe(sha256(data));
  });

  test.each([
    ['socks4', '\x7f\0\0\x01\0'],
    ['socks4a', '\0\0\0\x01\0localhost\0'],
  ])('%s is asked for the right host', async (scheme, expected) => {
    const [server, asked] = [await origin(false), []];
    const proxy = await rawProxy((socket, bytes) => {
      asked.push(bytes.toString('latin1', 4));
      join(socket, server.port, '\0Z\0\0\0\0\0\0');
    });
    expect(await client(`${scheme}://${proxy}`).fetched(`http://localhost:${server.port}/`)).toBe(sha256(data));
    expect(asked).toEqual([expected]);
  });

  test.each(['http', 'socks5'])('a server that is no %s proxy is not retried', async (scheme) => {
    const [server, proxy] = [await origin(true), await rawProxy((socket) => socket.end('220 mail ready\r\n'))];
    const error = await client(`${scheme}://${proxy}`).failure(server.url());
    expect([error.code, error instanceof TransientError]).toEqual(['bad-reply', false]);
  });

  test.each([
    ['\x05\xff', 'bad-reply'],
    ['', 'connection-lost'],
  ])('a proxy that answers plain HTTP with %j is blamed, and not the server', async (answer, code) => {
    const [server, proxy] = [await origin(false), await rawProxy((socket) => socket.end(answer, 'latin1'))];
    const error = await client(proxy).failure(server.url());
    expect([error.code, error instanceof TransientError]).toEqual([code, code !== 'bad-reply']);
    expect(error.message).toMatch(new RegExp(`^The proxy http://${proxy} .*its scheme and port`));
  });

  test("a server's 407 in a tunnel is not answered", async () => {
    const challenge = { 'proxy-authenticate': 'Digest realm="r", nonce="n"' };
    const tls = { key: own.key, cert: own.pem };
    const server = await scripted((_request, response) => response.writeHead(407, challenge).end(), { tls });
    const proxy = await rawProxy((socket) => join(socket, server.port, 'HTTP/1.1 200 OK\r\n\r\n'));
    expect((await client(`ann:HUSH@${proxy}`).send(server.url())).status).toBe(407);
    expect(server.requests.map(({ headers }) => headers['proxy-authorization'])).toEqual([undefined]);
  });

  test("the system's list is tried in order, with a body, and is left only for its own DIRECT", async () => {
    const [server, proxy, dead] = [await origin(false), await origin(false), `PROXY 127.0.0.1:${await freePort()}`];
    const system = (answer) => client(undefined, { systemProxy: async () => answer });
    async function* body() {
      yield data;
    }
    const listed = system(`${dead}; PROXY 127.0.0.1:${proxy.port}; DIRECT`);
    expect(await listed.fetched(server.url('a'), { method: 'PUT', body: body() })).toBe(sha256(data));
    expect(proxy.requests[0].url).toBe(server.url('a'));
    expect((await system(dead).failure(server.url())).code).toBe('connection-refused');
    expect(server.connections()).toBe(0);
    expect(await system(`${dead}; DIRECT`).fetched(server.url())).toBe(sha256(data));
  });

  test('a role is assumed through the proxy', async () => {
    const [store, sts] = [await memoryS3(), await origin(false)];
    const keys = { AccessKeyId: 'ROLE', SecretAccessKey: 's', SessionToken: 't', Expiration: '2090-01-01T00:00:00Z' };
    const result = `<AssumeRoleWithWebIdentityResult>${element('Credentials', keys)}</AssumeRoleWithWebIdentityResult>`;
    const proxy = await scripted((_request, response) =>
      response.end(`<AssumeRoleWithWebIdentityResponse>${result}</AssumeRoleWithWebIdentityResponse>`),
    );
    const w = workspace({
      AWS_ENDPOINT_URL: store.origin,
      AWS_ENDPOINT_URL_STS: sts.origin,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_WEB_IDENTITY_TOKEN_FILE: 'token',
      AWS_ROLE_ARN: 'arn:aws:iam::1:role/r',
      no_proxy: new URL(store.origin).host,
    });
    w.write({ token: 'token', a: 'a' });
    const { code, stderr } = await w.sluice(['copy', 'a', 's3://b/', '--proxy', proxy.origin], {
      env: { HOME: w.folder },
    });
    expect([code, proxy.requests[0]?.url, sts.connections()], stderr).toEqual([0, sts.url(), 0]);
  });

  test('a query refuses a proxy, or warns where its upload can use it', async () => {
    const [database, proxy] = [await rawProxy((socket) => socket.destroy()), await origin(false)];
    const args = [
      `postgres://ann@${database}/d`,
      '-',
      '--query',
      'SELECT 1',
      '--retries',
      '0',
      '--proxy',
      proxy.origin,
    ];
    const refused = await workspace().sluice(['copy', ...args]);
    expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('cannot be reached through a proxy')]);
    const upload = [...args.with(1, proxy.url('rows.csv')), '--upload', 'post'];
    expect((await workspace().sluice(['copy', ...upload])).stderr).toContain(
      "PostgreSQL is reached without the job's proxy",
    );
  });

  test.each(['ann:HUSH#1@127.0.0.1:1', 'ftp://ann:HUSH@127.0.0.1:1'])(
    '--proxy %s is refused unshown',
    async (proxy) => {
      const server = await origin(false);
      const { code, stderr } = await workspace().sluice(['copy', server.url('a'), '-', '--proxy', proxy]);
      expect([code, stderr]).toEqual([2, expect.stringContaining('expected a proxy')]);
      expect(stderr).not.toContain('HUSH');
    },
  );

  test('an empty --proxy goes round the variables', async () => {
    const [server, proxy] = [await origin(false), await origin(false)];
    const args = ['copy', server.url('a'), '-', '--proxy', ''];
    const { bytes, stderr } = await workspace({ http_proxy: proxy.origin }).sluice(args);
    expect([sha256(bytes), proxy.connections()], stderr).toEqual([sha256(data), 0]);
  });
});
