import { createHash, createHmac } from 'node:crypto';
import type { ServerHostKeyAlgorithm } from 'ssh2';
import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import { hostAndPort } from '../../common/net/connecting';
import { fitsPatterns, readIfThere } from './config';
import { type Hop, SSH_PORT } from './route';

interface KnownKey {
  marker?: string;
  hosts: string;
  type: string;
  key: string;
  where: string;
}

const ALGORITHMS: ServerHostKeyAlgorithm[] = [
  'ssh-ed25519',
  'ecdsa-sha2-nistp256',
  'ecdsa-sha2-nistp384',
  'ecdsa-sha2-nistp521',
  'rsa-sha2-512',
  'rsa-sha2-256',
  'ssh-rsa',
];

const typeOf = (algorithm: string) => algorithm.replace(/^rsa-.*/, 'ssh-rsa');
const fingerprintOf = (key: Buffer) => `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`;

function keysIn(file: string): KnownKey[] {
  return readIfThere(file)
    .split('\n')
    .flatMap((line, index) => {
      const [, marker, hosts, type, key] = /^\s*(?:(@\S+)\s+)?([^#\s]\S*)\s+(\S+)\s+(AAAA\S+)/.exec(line) ?? [];
      return hosts && type && key ? [{ marker, hosts, type, key, where: `line ${index + 1} of ${file}` }] : [];
    });
}

function isFor({ hosts }: KnownKey, name: string): boolean {
  const [, salt, hash] = /^\|1\|(.+)\|(.+)$/.exec(hosts) ?? [];
  if (!salt) return fitsPatterns(hosts.toLowerCase().split(','), name);
  return createHmac('sha1', Buffer.from(salt, 'base64')).update(name).digest('base64') === hash;
}

/** Judges one server's host key: by known_hosts, then by what the user trusted in Sluice, then by the job's own word. */
export class HostKeys {
  /** Types whose key is not the one that was named. The server may have that one as well. */
  readonly passedOver = new Set<string>();
  hasAccepted = false;
  readonly #server: string;
  readonly #known: KnownKey[];
  /** ssh also takes a key that is known without the port, but calls none changed for it. */
  readonly #withoutPort: KnownKey[];

  constructor(
    { host, port, hostKeyAlias, knownHostsFiles }: Hop,
    private readonly named: string[],
    private readonly context: StepContext,
  ) {
    const all = knownHostsFiles.flatMap(keysIn);
    const name = hostKeyAlias ?? (port === SSH_PORT ? host : `[${host}]:${port}`);
    this.#server = hostAndPort({ host: hostKeyAlias ?? host, port });
    this.#known = all.filter((known) => isFor(known, name));
    this.#withoutPort = hostKeyAlias || name === host ? [] : all.filter((known) => isFor(known, host));
  }

  /** Those of known keys first, or a server with several would show one that is not known. */
  get algorithms(): ServerHostKeyAlgorithm[] {
    const keys = (this.#known.length > 0 ? this.#known : this.#withoutPort).filter(({ marker }) => !marker);
    const isKnown = (name: string) => keys.some(({ type }) => type === typeOf(name));
    const left = ALGORITHMS.filter((name) => !this.passedOver.has(typeOf(name)));
    return [...left.filter(isKnown), ...left.filter((name) => !isKnown(name))];
  }

  async require(key: Buffer): Promise<void> {
    await this.#judge(key);
    this.hasAccepted = true;
  }

  async #judge(key: Buffer): Promise<void> {
    const [server, fingerprint] = [this.#server, fingerprintOf(key)];
    const same = [...this.#known, ...this.#withoutPort].filter((known) => known.key === key.toString('base64'));
    const revoked = same.find(({ marker }) => marker === '@revoked');
    if (revoked)
      throw new SluiceError(
        'bad-certificate',
        `The host key of ${server}, ${fingerprint}, is revoked in ${revoked.where}.`,
      );
    const plain = this.#known.filter(({ marker }) => !marker);
    if (same.some((known) => plain.includes(known) || (plain.length === 0 && !known.marker))) return;

    const changed = (was: string, cure: string) =>
      new SluiceError(
        'bad-certificate',
        `The host key of ${server} has changed: it is now ${fingerprint}, and not the one ${was}. Someone may be listening in, so nothing was sent. If the server's owner confirms the new key, ${cure}.`,
      );
    const other = plain.find(({ type }) => key.includes(type)) ?? plain[0];
    if (other) throw changed(`in ${other.where}`, 'remove that line');
    const trusted = await this.context.network.trustedCertificate(server);
    if (trusted === fingerprint) return;
    if (trusted)
      throw changed('that was trusted in Sluice', 'forget the old one in Settings, or add the new one to known_hosts');
    if (this.named.some((name) => [fingerprint, fingerprint.slice('SHA256:'.length)].includes(name.replace(/=+$/, ''))))
      return;

    const authority = this.#known.find(({ marker }) => marker === '@cert-authority');
    const type = key.toString('latin1', 4, 4 + key.readUInt32BE(0));
    if (this.named.length > 0) this.passedOver.add(type);
    const sentences = [
      `The ${type.replace(/^ssh-|-sha2.*/g, '').toUpperCase()} host key of ${server} is not known. Its fingerprint is ${fingerprint}.`,
      this.named.length > 0 && 'That is not the one that was given.',
      authority &&
        `Sluice does not check host certificates, so the authority in ${authority.where} cannot vouch for it.`,
    ];
    throw new SluiceError('bad-certificate', sentences.filter(Boolean).join(' '), {
      advice: [{ code: 'trust-host-key', job: this.context.jobId, server, fingerprint, lead: 'If that is right,' }],
    });
  }
}
