// OpenSSL's versions and BoringSSL judge differently, so one list of servers goes through the command on each runtime.
import { getDiffieHellman } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import {
  AUTHORITY,
  certificateMaker,
  EXPIRED,
  FUTURE,
  issuerAt,
  LOOPBACK,
  secureServer,
} from '../../support/certificates';
import { CLI, cleanEnv, jsonLines } from '../../support/command';
import { has, start } from '../../support/processes';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

/** This one, and those that `test:nodes` and `test:e2e` have fetched. */
function runtimes() {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'sluice');
  const fetched = existsSync(cache) ? readdirSync(cache).filter((name) => /^(node|electron)-[\d.]+$/.test(name)) : [];
  return [process.execPath, ...fetched.map((name) => join(cache, name, name.split('-')[0]))];
}

/** Answers the first bytes with these, and ends. */
async function answering(bytes) {
  const server = createServer((socket) => socket.on('error', () => {}).once('data', () => socket.end(bytes)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { url: (path) => `https://127.0.0.1:${server.address().port}/${path}`, requests: [] };
}

/** A TLS 1.2 greeting with no extensions, and so with no word of secure renegotiation. */
const BARE_HELLO = Buffer.from(`160303002a020000260303${'07'.repeat(32)}00c02f00`, 'hex');

/** The well-known group of 1024 bits. */
function smallDh() {
  const der = Buffer.from(`30818702818100${getDiffieHellman('modp2').getPrime('hex')}020102`, 'hex');
  return `-----BEGIN DH PARAMETERS-----\n${der.toString('base64')}\n-----END DH PARAMETERS-----\n`;
}

const GETS = 'gets';
const untrusted = (words) => ['bad-certificate', words];

async function situations({ make, pkcs7 }) {
  const published = {};
  const issuers = await scripted((request, response) => {
    const answer = published[request.url];
    return answer ? response.end(answer) : response.writeHead(404).end();
  });
  const at = (answer) => {
    const path = `/${Object.keys(published).length}`;
    published[path] = answer;
    return issuerAt(issuers.origin + path);
  };
  const leafOf = (issuer, ...more) => make('site', issuer, [...LOOPBACK, ...more]);
  const leftOut = (issuer, answer = issuer.der) => secureServer([leafOf(issuer, at(answer))]);

  const [root, system, rogue] = ['root', 'system', 'rogue'].map((name) => make(name, undefined, AUTHORITY));
  const oldRoot = make('old root', undefined, AUTHORITY, EXPIRED);
  const middle = make('middle', root, AUTHORITY);
  const stale = make('middle', root, AUTHORITY, { twinOf: middle, ...EXPIRED });
  const lower = make('lower', middle, [...AUTHORITY, at(middle.der)]);
  const office = make('office', system, AUTHORITY);
  const crossed = (twinOf, name) => make(name, oldRoot, AUTHORITY, { twinOf, ...EXPIRED });
  const limited = (...extensions) => make('limited', root, extensions);
  const last = limited('basicConstraints=critical,CA:TRUE,pathlen:0');
  const belowLast = make('below', last, [...AUTHORITY, at(last.der)]);
  const device = make('device', undefined, [...LOOPBACK, 'keyUsage=digitalSignature']);
  const [leaf, rsa] = [leafOf(middle), make('site', root, LOOPBACK, { rsaBits: 1024 })];
  const officeLeaf = leafOf(office);
  const dhe = (ciphers) => ({ maxVersion: 'TLSv1.2', ciphers: `${ciphers}:@SECLEVEL=0`, dhparam: smallDh() });
  const asking = (maxVersion) => ({ requestCert: true, ca: root.pem, maxVersion });
  const unfit = untrusted('(CN=limited) may not issue it');

  const table = {
    whole: [secureServer([leaf, middle]), GETS],
    'system root': [secureServer([officeLeaf, office]), GETS],
    'installed device': [secureServer([device]), GETS],
    'missing der': [leftOut(middle), GETS],
    'missing pem': [leftOut(middle, middle.pem), GETS],
    'missing pkcs7': [leftOut(middle, pkcs7('DER', rogue, stale, middle)), GETS],
    'missing pkcs7 pem': [leftOut(middle, pkcs7('PEM', middle, root)), GETS],
    'two missing': [leftOut(lower), GETS],
    'missing below system root': [leftOut(office), GETS],
    'out of order': [secureServer([leafOf(lower), root, middle, rogue, lower]), GETS],
    'expired cross-signature': [secureServer([leaf, middle, crossed(root, 'root'), oldRoot]), GETS],
    'crossed system root': [secureServer([officeLeaf, office, crossed(system, 'system')]), GETS],
    'expired twin first': [secureServer([leaf, stale, middle]), GETS],
    'expired one renewed': [secureServer([leafOf(middle, at(middle.der)), stale]), GETS],
    'rsa 1024': [secureServer([rsa]), GETS],
    'small dh preferred': [secureServer([rsa], dhe('DHE-RSA-AES128-GCM-SHA256:AES128-GCM-SHA256')), GETS],
    'optional client certificate': [secureServer([leaf, middle], { ...asking(), rejectUnauthorized: false }), GETS],

    'self-signed answer': [leftOut(rogue), untrusted('unknown authority (CN=rogue).')],
    'rogue root above': [leftOut(make('under', rogue, [...AUTHORITY, at(rogue.der)])), untrusted('(CN=rogue).')],
    'rogue with the name of a root': [leftOut(make('root', undefined, AUTHORITY)), untrusted('unknown authority')],
    'rogue beside a real one': [leftOut(rogue, pkcs7('DER', middle, root, rogue)), untrusted('unknown authority')],
    'rogue root sent': [secureServer([leafOf(rogue), rogue]), untrusted('unknown authority (CN=rogue).')],
    'answer is no authority': [leftOut(limited('basicConstraints=CA:FALSE')), unfit],
    'answer is for mail': [leftOut(limited(...AUTHORITY, 'extendedKeyUsage=emailProtection')), unfit],
    'answer has unknown terms': [leftOut(limited(...AUTHORITY, '1.2.3.4=critical,DER:0500')), unfit],
    'path too long': [leftOut(belowLast), unfit],
    'answer is for other names': [
      leftOut(limited(...AUTHORITY, 'nameConstraints=critical,permitted;DNS:other.test')),
      untrusted('breaks a rule'),
    ],
    'answer expired': [leftOut(middle, stale.der), untrusted('(CN=middle) expired on 2021-02-03')],
    'answer is a page': [leftOut(middle, '<html>'), untrusted('The answer is no certificate')],
    'no address': [secureServer([leaf]), untrusted('chain is incomplete')],
    'root expired': [secureServer([leafOf(oldRoot)]), untrusted('(CN=old root) expired on 2021-02-03')],
    'self-signed': [secureServer([leafOf(undefined)]), untrusted('it is self-signed.')],
    expired: [secureServer([make('site', root, LOOPBACK, EXPIRED)]), untrusted(': it expired on 2021-02-03.')],
    early: [
      secureServer([make('site', root, LOOPBACK, FUTURE)]),
      untrusted("2090-04-05), so check this computer's clock"),
    ],
    'other name': [
      secureServer([make('site', middle, ['subjectAltName=DNS:a.test,DNS:b.test', at(middle.der)])]),
      untrusted(': it is for another name (a.test, b.test), not for 127.0.0.1.'),
    ],
    'for clients': [secureServer([leafOf(root, 'extendedKeyUsage=clientAuth')]), untrusted('not meant for a server')],
    sha1: [secureServer([make('site', root, LOOPBACK, { digest: 'sha1' })]), untrusted('too weak')],
    'rsa 768': [secureServer([make('site', root, LOOPBACK, { rsaBits: 768 })]), untrusted('too weak')],

    'tls 1.1': [
      secureServer([rsa], { minVersion: 'TLSv1', maxVersion: 'TLSv1.1' }),
      ['bad-reply', 'only TLS 1.0 or 1.1'],
    ],
    'small dh only': [secureServer([rsa], dhe('DHE-RSA-AES128-GCM-SHA256')), ['bad-reply', 'only weak keys']],
    'client certificate 1.2': [
      secureServer([leaf, middle], asking('TLSv1.2')),
      untrusted('wants a client certificate'),
    ],
    'client certificate 1.3': [
      secureServer([leaf, middle], asking('TLSv1.3')),
      untrusted('wants a client certificate'),
    ],
    'plain http': [answering('HTTP/1.1 400 Bad Request\r\n\r\n'), ['bad-reply', 'does not speak HTTPS']],
    ssh: [answering('SSH-2.0-OpenSSH_9.2\r\n'), ['bad-reply', 'does not speak HTTPS']],
    'cut off': [answering(''), ['connection-lost', 'broke']],
    'goes on without secure renegotiation': [answering(BARE_HELLO), ['connection-lost', 'broke']],
  };
  const rows = Object.entries(table).map(async ([name, [server, outcome]]) => ({
    name,
    server: await server,
    outcome,
  }));
  return { rows: await Promise.all(rows), extra: root.pem + oldRoot.pem + device.pem, system };
}

test.runIf(has('openssl'))('every runtime accepts and refuses the same servers, in the same words', async () => {
  const maker = certificateMaker();
  onTestFinished(maker.remove);
  const { rows, extra, system } = await situations(maker);
  for (const runtime of runtimes()) {
    const w = workspace();
    w.write({ 'extra.pem': extra });
    const trust = { NODE_EXTRA_CA_CERTS: w.path('extra.pem'), SSL_CERT_FILE: system.file };
    const links = rows.map(({ server }, index) => server.url(`file-${index}.txt`));
    const env = cleanEnv(w.home, { ...trust, ELECTRON_RUN_AS_NODE: '1' });
    const args = [CLI, 'copy', '--json', '--retries', '0', ...links, 'out/'];
    const { id } = jsonLines((await start(runtime, args, { cwd: w.folder, env, input: '' }).ended).stdout).at(-1);
    const { items } = await w.engine().api['jobs.items']({ id, offset: 0, limit: 100 });
    for (const [index, { name, server, outcome }] of rows.entries()) {
      const file = `file-${index}.txt`;
      const { error } = items.find((item) => item.name.endsWith(file));
      const found = error ? [error.code, error.message, server.requests.length] : String(w.read(`out/${file}`));
      const wanted = outcome === GETS ? 'ok' : [outcome[0], expect.stringContaining(outcome[1]), 0];
      expect.soft(found, `${name} on ${runtime}`).toEqual(wanted);
    }
  }
});
