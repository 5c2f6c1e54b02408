import { once } from 'node:events';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createSecureContext } from 'node:tls';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { secured } from '../../../electron/engine/common/net/certificates/secure';
import { HttpClient } from '../../../electron/engine/common/net/client';
import { TransientError } from '../../../electron/engine/common/stream/retry';
import {
  AUTHORITY,
  certificateMaker,
  EXPIRED,
  issuerAt,
  LOOPBACK,
  presenting,
  secureServer,
} from '../../support/certificates';
import { collect, stepContext } from '../../support/context';
import { has, until } from '../../support/processes';
import { scripted } from '../../support/servers/scripted';

/** Resolves with the body, or with the error. */
function getter(setup) {
  const { context, scope, stop } = stepContext(setup);
  const send = (server, more) => HttpClient.of(context).send({ method: 'GET', url: new URL(server.url()), ...more });
  const get = (...args) =>
    send(...args).then(
      (reply) => reply.text(),
      (error) => error,
    );
  return Object.assign(get, { scope, stop });
}

const storing = (stored) => ({ network: { trustedCertificate: async (server) => stored[server] } });
const nameOf = ({ port }) => `127.0.0.1:${port}`;
const refusal = (words) => ({ code: 'bad-certificate', message: expect.stringContaining(words) });

describe('certificates', () => {
  if (!has('openssl')) return test.skip('need openssl', () => {});
  const maker = certificateMaker();
  const { make } = maker;
  const root = make('root', undefined, AUTHORITY);
  const middle = make('middle', root, AUTHORITY);
  const nas = make('nas', undefined, ['subjectAltName=DNS:nas.test', 'basicConstraints=CA:TRUE'], EXPIRED);
  const pin = maker.fingerprint(nas);
  vi.stubEnv('SSL_CERT_FILE', root.file);
  afterAll(maker.remove);

  describe('that the user trusts', () => {
    test('a refusal gives every cause, the subject and the fingerprint, and nothing is sent', async () => {
      const [server, get] = [await secureServer([nas]), getter()];
      expect(get.scope.problemOf(await get(server, { method: 'PUT', body: 'private' }))).toEqual({
        code: 'bad-certificate',
        message:
          `The certificate of ${nameOf(server)} cannot be trusted: it is self-signed; it expired on 2021-02-03; ` +
          `it is for another name (nas.test), not for 127.0.0.1. Its subject is "CN=nas", and its fingerprint is ${pin}. ` +
          'If it comes from your own authority, name that in NODE_EXTRA_CA_CERTS.',
        advice: [{ code: 'trust-certificate', job: 'test', server: nameOf(server), fingerprint: pin }],
      });
      expect([server.requests.length, server.connections()]).toEqual([0, 1]);
    });

    test('stored trust holds for its host and port alone', async () => {
      const [server, other] = [await secureServer([nas]), await secureServer([nas])];
      const get = getter(storing({ [nameOf(server)]: pin }));
      expect(await get(server)).toBe('ok');
      expect(await get(other)).toMatchObject(refusal('self-signed'));
      expect(await get({ url: () => `https://localhost:${server.port}` })).toMatchObject(refusal('self-signed'));
    });

    test("the job's fingerprint, in any spelling, holds for the first server that needs it", async () => {
      const [server, other] = [await secureServer([nas]), await secureServer([nas])];
      const get = getter({ options: { trustCertificate: pin.slice(7).replaceAll(':', '').toLowerCase() } });
      expect(await get(server)).toBe('ok');
      expect(await get(other)).toMatchObject(refusal(`for ${nameOf(server)} alone`));
      expect([await get(server), other.requests.length]).toEqual(['ok', 0]);
    });

    test.for([
      ['a new one', () => [make('nas', undefined, LOOPBACK)]],
      ['one that it signed', () => [make('site', nas, LOOPBACK), nas]],
      [
        'one that holds a copy of it',
        () => [make('nas', undefined, [`1.2.3.4=DER:${Buffer.from(`\n${nas.pem}`).toString('hex')}`])],
      ],
    ])('%s is refused as changed', async ([, chainOf]) => {
      const chain = chainOf();
      const server = await secureServer(chain);
      for (const setup of [storing({ [nameOf(server)]: pin }), { options: { trustCertificate: pin } }]) {
        const error = await getter(setup)(server);
        expect(error).toMatchObject(refusal('has changed'));
        expect(error.message).toContain(maker.fingerprint(chain[0]));
      }
    });
  });

  describe.for(['TLSv1.2', 'TLSv1.3'])('sessions of %s', (maxVersion) => {
    const resumed = (server) => {
      const seen = [];
      server.server.on('request', ({ socket }) => seen.push(socket.isSessionReused()));
      return seen;
    };

    test('are resumed, but not under another name', async () => {
      const server = await secureServer([make('site', root, ['subjectAltName=IP:127.0.0.1'])], { maxVersion });
      const [seen, get] = [resumed(server), getter()];
      expect([await get(server), await get(server), await get(server)]).toEqual(['ok', 'ok', 'ok']);
      expect(await get({ url: () => `https://localhost:${server.port}` })).toMatchObject(refusal('another name'));
      expect(seen).toEqual([false, true, true]);
    });

    test('do not outlast the trust that they were made under, and a refused server leaves none', async () => {
      const server = await secureServer([nas], { maxVersion });
      const stored = { [nameOf(server)]: pin };
      const [seen, get] = [resumed(server), getter(storing(stored))];
      expect([await get(server), await get(server)]).toEqual(['ok', 'ok']);
      delete stored[nameOf(server)];
      expect([await get(server), await get(server)]).toMatchObject([refusal(pin), refusal(pin)]);
      expect(seen).toEqual([false, true]);
    });
  });

  describe('that are fetched', () => {
    const lacking = (...urls) => secureServer([make('site', middle, [...LOOPBACK, issuerAt(...urls)])]);

    test('one request serves many connections, follows a redirect, and carries nothing private', async () => {
      const issuers = await scripted(({ url }, response) =>
        url === '/ca'
          ? response.end(middle.der)
          : response.writeHead(301, { location: '/ca', 'set-cookie': 'a=b' }).end(),
      );
      const server = await lacking('ldap://127.0.0.1/ca', issuers.url('old').replace('//', '//ann:pw@'));
      const get = getter();
      const headers = { authorization: 'Bearer private', cookie: 'private=1' };
      const bodies = await Promise.all(Array.from({ length: 6 }, () => get(server, { headers })));
      expect(bodies).toEqual(Array(6).fill('ok'));
      expect(issuers.requests.map(({ url }) => url)).toEqual(['/old', '/ca']);
      for (const request of issuers.requests)
        expect(JSON.stringify(request.headers)).not.toMatch(/cookie|authorization/);
    });

    test("the request goes through the job's proxy", async () => {
      const issuers = await scripted((_request, response) => response.writeHead(404).end());
      const server = await lacking(issuers.url('ca'));
      const proxy = await scripted((_request, response) => response.end(middle.der));
      vi.stubEnv('no_proxy', '');
      onTestFinished(() => void vi.stubEnv('no_proxy', '127.0.0.1,localhost'));
      const { context } = stepContext({ options: { proxy: proxy.origin } });
      HttpClient.of(context);
      (await handshakeWith(server, '127.0.0.1', context)).destroy();
      expect([proxy.requests.map(({ url }) => url), issuers.requests]).toEqual([[issuers.url('ca')], []]);
    });

    test.for([
      ['The answer was 404', 1, (response) => response.writeHead(404).end()],
      ['too large', 1, (response) => response.write(Buffer.alloc(300_000))],
      ['redirects too often', 4, (response) => response.writeHead(302, { location: '/again' }).end()],
      ['away from plain HTTP', 1, (response) => response.writeHead(302, { location: 'https://127.0.0.1:9/' }).end()],
    ])('a failure is named, and not repeated: %s', async ([words, requests, answer]) => {
      const issuers = await scripted((_request, response) => answer(response));
      const [server, get] = [await lacking(issuers.url('ca')), getter()];
      expect([await get(server), await get(server)]).toMatchObject([refusal(words), refusal('chain is incomplete')]);
      expect(issuers.requests).toHaveLength(requests);
    });

    test('at most five addresses are asked, and none that is not plain HTTP', async () => {
      const issuers = await scripted((_request, response) => response.end(nas.der));
      const secure = await secureServer([nas]);
      const server = await lacking(secure.url(), ...Array.from({ length: 9 }, (_, index) => issuers.url(index)));
      expect(await getter()(server)).toMatchObject(refusal('chain is incomplete'));
      expect([issuers.requests.length, secure.connections()]).toEqual([5, 0]);
    });

    test('an answer that never ends is given up', async () => {
      const issuers = await scripted((_request, response) => response.write('a'));
      const server = await lacking(issuers.url('ca'));
      vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
      onTestFinished(() => void vi.useRealTimers());
      const outcome = getter()(server);
      await until(() => issuers.requests.length > 0);
      vi.advanceTimersByTime(10_000);
      expect(await outcome).toMatchObject(refusal('stopped answering'));
    });

    test('a server that changes its chain in the middle of a run is followed', async () => {
      const [server, get] = [await secureServer([make('site', middle, LOOPBACK), middle]), getter()];
      expect(await get(server)).toBe('ok');
      const next = make('next', root, AUTHORITY);
      server.server.setSecureContext(presenting(make('site', next, LOOPBACK), next));
      expect(await get(server)).toBe('ok');
    });
  });

  function handshakeWith({ port }, host, context) {
    const dial = async () => {
      const socket = connect(port, '127.0.0.1');
      await once(socket, 'connect');
      return socket;
    };
    return secured({ host, port }, dial, context, context.signal);
  }

  test.for([
    ['files.site.test.', 'files.site.test'],
    ['my_bucket.site.test', 'my_bucket.site.test'],
    ['::1', undefined],
  ])('%s matches its certificate, and is announced as %s', async ([host, announced]) => {
    const site = make('site', root, ['subjectAltName=DNS:*.site.test,IP:::1']);
    const names = new Set();
    const SNICallback = (name, done) => done(null, names.add(name) && createSecureContext(presenting(site)));
    const socket = await handshakeWith(await secureServer([site], { SNICallback }), host, stepContext().context);
    socket.destroy();
    expect([...names]).toEqual(announced ? [announced] : []);
  });

  test('TLS inside TLS is judged by its own certificate', async () => {
    const site = make('site', middle, LOOPBACK);
    const [outer, inner] = [await secureServer([site, middle]), await secureServer([nas])];
    outer.server.on('connect', (_request, socket) => {
      socket.write('open');
      pipeline(socket, connect(inner.port, '127.0.0.1'), socket, () => {});
    });
    const through = (setup) => {
      const { context } = stepContext(setup);
      const dial = async () => {
        const tunnel = await handshakeWith(outer, '127.0.0.1', context);
        tunnel.write(`CONNECT ${nameOf(inner)} HTTP/1.1\r\nHost: ${nameOf(inner)}\r\n\r\n`);
        await once(tunnel, 'data');
        return tunnel;
      };
      return secured({ host: '127.0.0.1', port: inner.port }, dial, context, context.signal);
    };
    await expect(through()).rejects.toMatchObject(refusal(pin));
    const socket = await through({ options: { trustCertificate: pin } });
    socket.write('GET / HTTP/1.0\r\n\r\n');
    expect(String(await collect(socket))).toMatch(/ok$/);
  });

  test('a reset in the handshake may pass, and a server without TLS will not', async () => {
    const [resetting, plain] = [await scripted(() => {}), await scripted(() => {})];
    resetting.server.removeAllListeners('connection');
    resetting.server.on('connection', (socket) => socket.once('data', () => socket.resetAndDestroy()));
    const outcome = (server) => getter()({ url: () => `https://${nameOf(server)}` });
    expect(await outcome(resetting)).toBeInstanceOf(TransientError);
    const final = await outcome(plain);
    expect([final.code, final instanceof TransientError]).toEqual(['bad-reply', false]);
  });
});
