import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { scripted } from './servers/scripted';

export const AUTHORITY = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign'];
export const LOOPBACK = ['subjectAltName=IP:127.0.0.1,DNS:localhost', 'basicConstraints=CA:FALSE'];
export const EXPIRED = { from: '20200101000000Z', to: '20210203000000Z' };
export const FUTURE = { from: '20900405000000Z', to: '20910101000000Z' };

export const issuerAt = (...urls) => `authorityInfoAccess=${urls.map((url) => `caIssuers;URI:${url}`).join(',')}`;

/** Makes certificates with openssl, in a folder of its own. */
export function certificateMaker() {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-certificates-'));
  const openssl = (...args) => execFileSync('openssl', args.flat(), { cwd: folder, stdio: 'pipe' });
  let count = 0;

  /** With no issuer it is self-signed. `twinOf` gives it another's key, as a cross-signature has. */
  function make(name, issuer, extensions, { from = '20200101000000Z', to = '20800101000000Z', ...more } = {}) {
    const { twinOf, rsaBits, digest = 'sha256' } = more;
    const base = join(folder, String(++count));
    const [file, keyFile] = [`${base}.pem`, `${base}.key`];
    const kind = rsaBits ? ['rsa', { modulusLength: rsaBits }] : ['ec', { namedCurve: 'P-256' }];
    const key = twinOf?.key ?? generateKeyPairSync(...kind).privateKey.export({ type: 'pkcs8', format: 'pem' });
    writeFileSync(keyFile, key);
    writeFileSync(`${base}.index`, '');
    const settings = [
      '[ca]',
      'default_ca=own',
      '[own]',
      `database=${base}.index`,
      'new_certs_dir=.',
      'rand_serial=yes',
    ];
    const policy = ['policy=names', 'x509_extensions=added', '[names]', 'commonName=supplied', '[added]'];
    writeFileSync(`${base}.cnf`, [...settings, ...policy, ...extensions, ''].join('\n'));
    openssl('req', '-new', '-key', keyFile, '-subj', `/CN=${name}`, '-out', `${base}.csr`);
    const signer = issuer ? ['-cert', issuer.file, '-keyfile', issuer.keyFile] : ['-selfsign', '-keyfile', keyFile];
    const terms = ['-md', digest, '-startdate', from, '-enddate', to];
    openssl('ca', '-batch', '-notext', '-config', `${base}.cnf`, '-in', `${base}.csr`, '-out', file, signer, terms);
    const pem = readFileSync(file, 'utf8');
    return { file, keyFile, key, pem, der: Buffer.from(pem.replace(/-----.*-----/g, ''), 'base64') };
  }

  return {
    folder,
    make,
    fingerprint: ({ file }) =>
      `SHA256:${
        String(openssl('x509', '-in', file, '-noout', '-fingerprint', '-sha256'))
          .trim()
          .split('=')[1]
      }`,
    pkcs7: (form, ...all) =>
      openssl('crl2pkcs7', '-nocrl', '-outform', form, ...all.map(({ file }) => ['-certfile', file])),
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}

/** The options of a server that sends this chain, however weak it is. */
export const presenting = (...chain) => ({
  key: chain[0].key,
  cert: chain.map(({ pem }) => pem).join(''),
  ciphers: 'DEFAULT:@SECLEVEL=0',
});

/** Answers `ok`, and closes each connection, so that every request has a handshake. */
export const secureServer = (chain, tls = {}) =>
  scripted((_request, response) => response.setHeader('connection', 'close').end('ok'), {
    tls: { ...presenting(...chain), ...tls },
  });
