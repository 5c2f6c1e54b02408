import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { fileError } from '../../common/system/errors';

const PREFIX = 'sealed:';
const [KEY_BYTES, NONCE_BYTES, TAG_BYTES] = [32, 12, 16];

/**
 * Keeps out of the database what a job needs to resume and the user cannot give again, such as a link that a server
 * returned. The key is an owner-only file beside it, since the command line cannot open the keychain.
 */
export class Seal {
  #key: Buffer | undefined;

  /** `exclusively` keeps two first runs from each making a key. */
  constructor(
    private readonly path: string,
    private readonly exclusively: <T>(work: () => T) => T,
  ) {}

  /** A hash that is salted with the key, so that the database alone gives no way to try guesses. */
  hash(value: unknown): string {
    return createHmac('sha256', this.#loadKey()).update(JSON.stringify(value)).digest('hex').slice(0, 24);
  }

  close(text: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv('aes-256-gcm', this.#loadKey(), nonce);
    const data = Buffer.concat([cipher.update(text), cipher.final()]);
    return PREFIX + Buffer.concat([nonce, cipher.getAuthTag(), data]).toString('base64');
  }

  /** Text that was never sealed comes back as it is. What a lost key sealed counts as never saved. */
  open(stored: string | undefined): string | undefined {
    if (!stored?.startsWith(PREFIX)) return stored;
    const bytes = Buffer.from(stored.slice(PREFIX.length), 'base64');
    const key = this.#loadKey();
    try {
      const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(0, NONCE_BYTES));
      decipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
      return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]).toString();
    } catch {
      return undefined;
    }
  }

  #loadKey(): Buffer {
    try {
      this.#key ??= this.#readKey() ?? this.exclusively(() => this.#readKey() ?? this.#makeKey());
      return this.#key;
    } catch (error) {
      throw fileError(error, this.path, 'write');
    }
  }

  #readKey(): Buffer | undefined {
    const key = existsSync(this.path) ? readFileSync(this.path) : undefined;
    return key?.length === KEY_BYTES ? key : undefined;
  }

  #makeKey(): Buffer {
    const key = randomBytes(KEY_BYTES);
    writeFileSync(`${this.path}.new`, key, { mode: 0o600, flush: true });
    renameSync(`${this.path}.new`, this.path);
    return key;
  }
}
