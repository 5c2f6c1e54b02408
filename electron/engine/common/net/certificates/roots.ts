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
const DER_START = 0x30;
const PEM = /-----BEGIN (?:X509 )?CERTIFICATE-----([^-]+)-----END/g;
const FILE_VARIABLES = ['NODE_EXTRA_CA_CERTS', 'SSL_CERT_FILE', 'CURL_CA_BUNDLE', 'AWS_CA_BUNDLE'];

export interface Installed {
  certificates: X509Certificate[];
  /** A sentence for each variable whose file gave none. */
  faults: string[];
}

/** A variable often outlives its file, which must not cost the other certificates. */
async function bytesOf(path: string): Promise<Buffer | undefined> {
  try {
    const file = await stat(path);
    return file.isFile() && file.size <= LARGEST_BUNDLE ? await readFile(path) : undefined;
  } catch {
    return undefined;
  }
}

/** Each certificate in Base64. Windows exports one as DER. */
function bodiesIn(file: Buffer | string = ''): string[] {
  if (typeof file !== 'string' && file[0] === DER_START && parsed(file).length > 0) return [file.toString('base64')];
  return [...file.toString('latin1').matchAll(PEM)].map(([, body = '']) => body.replace(/\s/g, ''));
}

function ofSystem(): string[] {
  try {
    return (tls as { getCACertificates?(kind: 'system'): string[] }).getCACertificates?.('system') ?? [];
  } catch {
    return [];
  }
}

async function load(): Promise<Installed> {
  const paths = process.platform === 'linux' ? [...LINUX_BUNDLES] : [];
  for (const folder of (process.env.SSL_CERT_DIR ?? '').split(delimiter).filter(Boolean))
    for (const name of await readdir(folder).catch(() => [])) paths.push(join(folder, name));

  const bodies = [...tls.rootCertificates, ...ofSystem()].map((text) => bodiesIn(text));
  for (const path of paths) bodies.push(bodiesIn(await bytesOf(path)));
  const faults: string[] = [];
  for (const variable of FILE_VARIABLES) {
    const path = process.env[variable];
    if (!path) continue;
    const file = await bytesOf(path);
    const found = bodiesIn(file);
    bodies.push(found);
    if (found.length === 0)
      faults.push(
        `${variable} names ${path}, which ${file ? 'holds no plain PEM or DER certificate' : 'cannot be read'}.`,
      );
  }
  // Most are in several of these, and parsing is the slow part.
  return { certificates: [...new Set(bodies.flat())].flatMap((body) => parsed(Buffer.from(body, 'base64'))), faults };
}

let loaded: Promise<Installed> | undefined;

/** The bundled certificates, the system's and those that variables name. Read once for a thread. */
export function installedCertificates(): Promise<Installed> {
  loaded ??= load();
  return loaded;
}
