import type { X509Certificate } from 'node:crypto';
import { readdir, readFile, stat } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import tls from 'node:tls';
import { parsed } from './certificate';

/** Of Debian and Arch, Fedora (new and old), SUSE, and Alpine. */
const LINUX_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];
const LARGEST_BUNDLE = 16 * 2 ** 20;
const PEM = /-----BEGIN (?:X509 )?CERTIFICATE-----([^-]+)-----END/g;

/** A variable often outlives its file, which must not cost the other certificates. */
async function textOf(path: string): Promise<string> {
  try {
    const file = await stat(path);
    return file.isFile() && file.size <= LARGEST_BUNDLE ? await readFile(path, 'latin1') : '';
  } catch {
    return '';
  }
}

function ofSystem(): string[] {
  try {
    return (tls as { getCACertificates?(kind: 'system'): string[] }).getCACertificates?.('system') ?? [];
  } catch {
    return [];
  }
}

async function load(): Promise<X509Certificate[]> {
  const { NODE_EXTRA_CA_CERTS, SSL_CERT_FILE, CURL_CA_BUNDLE, SSL_CERT_DIR = '' } = process.env;
  const paths = [NODE_EXTRA_CA_CERTS, SSL_CERT_FILE, CURL_CA_BUNDLE];
  if (process.platform === 'linux') paths.push(...LINUX_BUNDLES);
  for (const folder of SSL_CERT_DIR.split(delimiter).filter(Boolean))
    for (const name of await readdir(folder).catch(() => [])) paths.push(join(folder, name));

  // Most are in several of these, and parsing is the slow part.
  const distinct = new Set<string>();
  const collect = (text: string) => {
    for (const [, body = ''] of text.matchAll(PEM)) distinct.add(body.replace(/\s/g, ''));
  };
  for (const text of [...tls.rootCertificates, ...ofSystem()]) collect(text);
  for (const path of new Set(paths)) if (path) collect(await textOf(path));
  return [...distinct].flatMap((body) => parsed(Buffer.from(body, 'base64')));
}

let loaded: Promise<X509Certificate[]> | undefined;

/** The bundled certificates, the system's and those that variables name. Read once for a thread. */
export function installedCertificates(): Promise<X509Certificate[]> {
  loaded ??= load();
  return loaded;
}
