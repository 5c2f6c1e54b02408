import { createPrivateKey } from 'node:crypto';
import { resolve } from 'node:path';
import ssh2, { type ParsedKey } from 'ssh2';
import { SluiceError } from '../../../../shared/errors';
import { homeFolder, readIfThere } from './config';
import type { Hop } from './route';

export interface Identity {
  /** For messages. */
  name: string;
  /** Absent for a locked file that does not show it. */
  publicKey?: ParsedKey;
  /** The socket of the agent that holds it. */
  agent?: string;
  privateKey?: ParsedKey;
  /** The text of a file that needs a passphrase. */
  locked?: string;
}

const DEFAULT_FILES = ['id_ed25519', 'id_ecdsa', 'id_rsa'];
const AGENT_MS = 10_000;

/** ssh2 does not read PKCS #8, in which OpenSSL and some clouds hand out keys. */
function inOlderPem(data: string | Buffer, passphrase = ''): string | Buffer {
  if (typeof data !== 'string' || !/BEGIN (ENCRYPTED )?PRIVATE KEY/.test(data)) return data;
  const key = createPrivateKey({ key: data, passphrase });
  return key.export({ format: 'pem', type: key.asymmetricKeyType === 'rsa' ? 'pkcs1' : 'sec1' });
}

export function parseKey(data: string | Buffer, passphrase?: string): ParsedKey | undefined {
  try {
    const [key] = [ssh2.utils.parseKey(inOlderPem(data, passphrase), passphrase)].flat();
    return key instanceof Error ? undefined : key;
  } catch {
    return undefined;
  }
}

/** OpenSSH's format has the public key in the clear, after the names of the cipher and the KDF, its options, and a count. */
function publicPartOf(text: string): ParsedKey | undefined {
  const body = Buffer.from(/BEGIN OPENSSH PRIVATE KEY-----([^-]*)/.exec(text)?.[1] ?? '', 'base64');
  const after = (at: number) => (at + 4 > body.length ? at : at + 4 + body.readUInt32BE(at));
  const start = after(after(after('openssh-key-v1\0'.length))) + 4;
  return parseKey(body.subarray(start + 4, after(start)));
}

function fromFile(path: string): Identity {
  const text = readIfThere(path);
  if (!text) throw new SluiceError('bad-credentials', `There is no key at ${path}.`);
  const key = parseKey(text);
  if (key) return { name: path, publicKey: key, privateKey: key.isPrivateKey() ? key : undefined };
  const publicKey = publicPartOf(text);
  if (publicKey || /^(Proc-Type: 4,ENCRYPTED|-+BEGIN ENCRYPTED|PuTTY-User-Key-File-2: ssh-rsa)/m.test(text))
    return { name: path, locked: text, publicKey: publicKey ?? parseKey(readIfThere(`${path}.pub`)) };
  throw new SluiceError('bad-credentials', `${path} is no Ed25519, ECDSA or RSA key in OpenSSH's format.`);
}

/** One that cannot be asked has none. */
function fromAgent(agent: string, signal: AbortSignal): Promise<Identity[]> {
  return new Promise((done) => {
    setTimeout(done, AGENT_MS, []).unref();
    if (signal.aborted) return done([]);
    ssh2.createAgent(agent).getIdentities((_error, keys = []) => {
      const named = (key: ParsedKey) => ({ name: `the agent's key ${key.comment}`.trim(), publicKey: key, agent });
      done((keys as ParsedKey[]).map(named));
    });
  });
}

/** The keys to offer, in order, and why others are not among them. A key that the agent holds needs no passphrase. */
export async function identitiesFor(hop: Hop, given: string | undefined, signal: AbortSignal) {
  const notes: string[] = [];
  const files = given ? [fromFile(given)] : [];
  const isChosen = given !== undefined || hop.identityFiles.length > 0;
  const paths = isChosen ? hop.identityFiles : DEFAULT_FILES.map((name) => resolve(homeFolder(), '.ssh', name));
  for (const path of paths.filter((each) => each !== given)) {
    try {
      if (isChosen || readIfThere(path)) files.push(fromFile(path));
    } catch (error) {
      if (!(error instanceof SluiceError)) throw error;
      notes.push(error.message);
    }
  }
  const held = hop.agent ? await fromAgent(hop.agent, signal) : [];
  const heldCopy = ({ publicKey }: Identity) =>
    held.find((each) => publicKey && each.publicKey?.getPublicSSH().equals(publicKey.getPublicSSH()));
  const own = files.flatMap((file) => {
    const usable = file.privateKey ? file : (heldCopy(file) ?? (file.locked && file));
    if (!usable) notes.push(`${file.name} is only the public half of a key.`);
    return usable || [];
  });
  const others = hop.identitiesOnly ? [] : held.filter((each) => !files.some((file) => heldCopy(file) === each));
  return { identities: isChosen ? [...own, ...others] : [...others, ...own], notes };
}
