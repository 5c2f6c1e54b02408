/** What libpq's TLS parameters mean for Node. */
import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import tls from 'node:tls';
import { messageOf } from '../../../../shared/errors';
import { badAddress, fileIfThere, type Name, type Parameters, type Warn } from './parameters';
import type { Encryption, Server } from './servers';

/** The last is pg's: `require` that never looks at a root file. */
const MODES = ['prefer', 'disable', 'allow', 'require', 'verify-ca', 'verify-full', 'no-verify'] as const;
const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;
const SYSTEM_BUNDLES = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt', '/etc/ssl/cert.pem'];
const REVOCATION_LIST = /-----BEGIN X509 CRL-----[^-]+-----END X509 CRL-----/g;

/** libpq takes the common name, for an IP address too, only where no alternative name is of the host's kind. */
function checkName(host: string, { raw }: tls.PeerCertificate): Error | undefined {
  const certificate = new X509Certificate(raw);
  const names = certificate.subjectAltName ?? '';
  const subject = names.includes('IP Address:') ? 'never' : 'always';
  const match = isIP(host)
    ? (certificate.checkIP(host) ?? certificate.checkHost(host, { subject, wildcards: false }))
    : certificate.checkHost(host, { subject: 'default', partialWildcards: false });
  return match
    ? undefined
    : new Error(`its name does not match: it is for ${names || certificate.subject}, and not for ${host}`);
}

function systemRoots({ SSL_CERT_FILE, NODE_EXTRA_CA_CERTS }: NodeJS.ProcessEnv): string[] {
  const files = [SSL_CERT_FILE || SYSTEM_BUNDLES.find(existsSync), NODE_EXTRA_CA_CERTS];
  // Only newer Nodes can ask the store of macOS or Windows.
  const { getCACertificates } = tls as { getCACertificates?(kind: 'system'): string[] };
  const usual = SSL_CERT_FILE ? [] : [...tls.rootCertificates, ...(getCACertificates?.('system') ?? [])];
  return [...usual, ...files.flatMap((path) => (path && fileIfThere(path)) || [])];
}

export class TlsPolicy {
  readonly mode: (typeof MODES)[number];
  readonly #isDirect: boolean;
  readonly #versions: tls.SecureContextOptions;
  readonly #sendsCertificate: boolean;

  constructor(
    private readonly parameters: Parameters,
    private readonly warn: Warn,
  ) {
    const trustsSystem = parameters.get('sslrootcert') === 'system';
    const usual = trustsSystem ? 'verify-full' : parameters.env.PGREQUIRESSL?.startsWith('1') ? 'require' : undefined;
    const mode = (parameters.get('sslmode') === undefined && usual) || parameters.choice('sslmode', MODES);
    const isStrict = parameters.choice('sslaccept', ['accept_invalid_certs', 'strict']) === 'strict';
    this.mode = isStrict && mode !== 'disable' ? 'verify-full' : mode;
    if (trustsSystem && this.mode !== 'verify-full')
      badAddress(
        'sslrootcert=system needs sslmode=verify-full, since anyone can get a certificate from a public authority',
      );
    this.#isDirect = parameters.choice('sslnegotiation', ['postgres', 'direct']) === 'direct';
    if (this.#isDirect && !this.#isRequired) badAddress('sslnegotiation=direct needs sslmode=require or stronger');
    const certificateMode = parameters.choice('sslcertmode', ['allow', 'disable', 'require']);
    if (certificateMode === 'require') badAddress('Sluice cannot honour sslcertmode=require');
    this.#sendsCertificate = certificateMode === 'allow';
    this.#versions = {
      minVersion: this.#version('ssl_min_protocol_version'),
      maxVersion: this.#version('ssl_max_protocol_version'),
    };
  }

  get #isRequired(): boolean {
    return !['disable', 'allow', 'prefer'].includes(this.mode);
  }

  /** Whether each try at this server asks for TLS. A socket of this computer never has it. */
  triesAt({ socket }: Server): boolean[] {
    if (socket || this.mode === 'disable') return [false];
    return this.#isRequired ? [true] : this.mode === 'prefer' ? [true, false] : [false, true];
  }

  encryptionFor({ host }: Server): Encryption {
    const { mode, parameters } = this;
    const roots = mode === 'no-verify' ? undefined : this.#roots();
    const checksName = mode === 'verify-full' || roots?.arePublic;
    const crl = this.#revoked();
    if (!roots && (parameters.isWritten('sslcrl') || parameters.isWritten('sslcrldir')))
      badAddress('a list of revoked certificates needs sslrootcert');
    const options: tls.ConnectionOptions = {
      secureContext: this.#context({ ca: roots?.ca, crl: roots && crl, ...this.#identity(), ...this.#versions }),
      rejectUnauthorized: roots !== undefined,
      checkServerIdentity: (_, certificate) => (checksName ? checkName(host, certificate) : undefined),
      servername: isIP(host) || parameters.get('sslsni') === '0' ? undefined : host,
      ALPNProtocols: ['postgresql'],
    };
    return { options, isDirect: this.#isDirect, isOptional: mode === 'prefer' };
  }

  #version(name: Name): tls.SecureVersion | undefined {
    const given = this.parameters.get(name)?.toLowerCase();
    if (given === undefined) return undefined;
    return (
      VERSIONS.find((each) => each.toLowerCase() === given) ??
      badAddress(`${name} must be one of ${VERSIONS.join(', ')}`)
    );
  }

  #context(options: tls.SecureContextOptions): tls.SecureContext {
    try {
      return tls.createSecureContext(options);
    } catch (error) {
      return badAddress(
        `its certificate files cannot be loaded (${messageOf(error)}). Check sslcert, sslkey and sslpassword`,
      );
    }
  }

  /** psql goes on without a file that is missing. Where the address names it, that would drop a check that was asked for. */
  #file(name: Name, usual: string): string | undefined {
    const given = this.parameters.get(name);
    const content = fileIfThere(given ?? this.parameters.usersFile(`.postgresql/${usual}`));
    if (content !== undefined || given === undefined) return content;
    const isCheck = name !== 'sslcert' && (this.parameters.isWritten(name) || this.mode.startsWith('verify'));
    if (isCheck) badAddress(`its ${name} file ${given} does not exist`);
    this.warn(`The ${name} file ${given} does not exist, so the connection is made without it.`);
    return undefined;
  }

  /** A root file is checked against in every mode. With none, the modes that verify take the public authorities. */
  #roots(): { ca: string | string[]; arePublic?: true } | undefined {
    const ca = this.parameters.get('sslrootcert') === 'system' ? undefined : this.#file('sslrootcert', 'root.crt');
    if (ca !== undefined)
      return ca.includes('CERTIFICATE-----') ? { ca } : badAddress('its sslrootcert file holds no PEM certificate');
    return this.mode.startsWith('verify') ? { ca: systemRoots(this.parameters.env), arePublic: true } : undefined;
  }

  /** Node reads only the first list of each text. */
  #revoked(): string[] {
    const folder = this.parameters.get('sslcrldir');
    if (folder && !existsSync(folder)) badAddress(`its sslcrldir ${folder} does not exist`);
    const hashed = folder ? readdirSync(folder).filter((name) => /\.r\d+$/.test(name)) : [];
    const texts = [this.#file('sslcrl', 'root.crl'), ...hashed.map((name) => fileIfThere(join(folder ?? '', name)))];
    const lists = texts.flatMap((text) => text?.match(REVOCATION_LIST) ?? []);
    if (lists.length === 0 && (folder || texts[0] !== undefined))
      badAddress('its sslcrl or sslcrldir holds no PEM list');
    return lists;
  }

  #identity(): tls.SecureContextOptions {
    const { parameters } = this;
    const cert = this.#sendsCertificate ? this.#file('sslcert', 'postgresql.crt') : undefined;
    if (cert === undefined) return {};
    const path = parameters.get('sslkey') ?? parameters.usersFile('.postgresql/postgresql.key');
    const key = fileIfThere(path) ?? badAddress(`its client certificate has no key at ${path}. Name that in sslkey`);
    if (process.platform !== 'win32' && statSync(path).mode & 0o007)
      this.warn(`Every user of this computer has access to the key ${path}.`);
    return { cert, key, passphrase: parameters.get('sslpassword') };
  }
}
