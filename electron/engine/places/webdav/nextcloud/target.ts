import { SluiceError } from '../../../../../shared/errors';
import { GiB } from '../../../../../shared/units';
import type { ChunkedTarget, Part, PartRules } from '../../../common/chunked/target';
import { alreadyExists } from '../../../common/conflict';
import type { Delivery } from '../../../common/contracts';
import { type RemoteFile, versionOf } from '../../../common/remote/server';
import { TransientError } from '../../../common/stream/retry';
import { SECOND_MS } from '../../../common/stream/times';
import { secondsOf } from '../properties';
import type { DavServer } from '../server';
import { awaitAssembly, CHECKPOINT_KEY, joiningMs, type NextcloudCheckpoint, type Order } from './assembly';
import { Chunks } from './chunks';

const RULES: PartRules = {
  maxPartBytes: 5 * GiB,
  maxParts: 10_000,
  equalParts: false,
  appendOnly: false,
  checksum: 'md5',
};
const USUAL_REPLY_MS = 60_000;

/** Nextcloud's chunked upload, version 2. The chunks are joined straight onto the final name, which keeps a file's id. */
export class NextcloudTarget implements ChunkedTarget {
  readonly server: string;
  readonly rules = RULES;
  readonly #chunks: Chunks;
  readonly #names: string[];
  #isMoved = false;
  #result: RemoteFile | undefined;

  constructor(
    private readonly dav: DavServer,
    private readonly delivery: Delivery,
    private saved: NextcloudCheckpoint,
  ) {
    this.server = dav.host;
    this.#names = dav.namesOf(saved.target);
    this.#chunks = new Chunks(dav.client, saved.folder, this.#names);
  }

  output(): string {
    return this.dav.client.addressOf(this.#names);
  }

  identity(): string | undefined {
    return this.#result && versionOf(this.#result);
  }

  /** The folder is there already: making it showed that the server takes chunks. */
  async begin(): Promise<string> {
    return this.saved.folder.join('/');
  }

  reopen() {
    return this.#chunks.holdings();
  }

  async send(_session: string, part: Part, signal: AbortSignal): Promise<string> {
    // What an earlier run ordered is not this content.
    if (this.saved.order) await this.#save(undefined);
    const destination = this.dav.mover.destinationOf(this.saved.file);
    return this.#chunks.send(part, { destination, 'oc-total-length': this.delivery.item.size?.toString() }, signal);
  }

  async finish(_session: string, receipts: string[], size: number): Promise<void> {
    if (!this.#isMoved) {
      // A second MOVE beside one that is still at work can make both fail.
      if (await this.#hasLanded()) return;
      try {
        await this.#chunks.requireAsSent(receipts);
        await this.#move(size);
      } catch (error) {
        if (await this.#hasLanded()) return;
        throw error;
      }
    }
    this.#result = await this.dav.stat(this.saved.target);
    const stored = this.#result?.size;
    if (stored !== size) {
      const has = stored === undefined ? 'does not have' : `has ${stored} bytes of`;
      throw new SluiceError('bad-reply', `${this.server} ${has} ${this.output()}, though ${size} were sent.`);
    }
  }

  async #hasLanded(): Promise<boolean> {
    this.#result = await awaitAssembly(this.dav, this.saved);
    return this.#result !== undefined;
  }

  async #move(size: number): Promise<void> {
    const { client, mover } = this.dav;
    const { modified, validator } = this.delivery.item;
    const { folder, file, order: earlier } = this.saved;
    const before = await this.#replaceable();
    // A stream gets a time too, by which its result is known if the reply is lost.
    const seconds = Number(secondsOf(modified) ?? earlier?.seconds ?? Math.floor(Date.now() / SECOND_MS));
    const order = { size, seconds, before, validator, due: Date.now() + joiningMs(size) };
    await this.#save(order);
    const headers = { 'oc-total-length': String(size), 'x-oc-mtime': String(seconds) };
    const replyMs = USUAL_REPLY_MS + joiningMs(size);
    const reply = await mover.send([...folder, '.file'], file, before !== undefined, { headers, replyMs });
    try {
      await client.requireDone(reply, 'write', this.#names);
    } catch (error) {
      if (!(error instanceof TransientError)) await this.#save(earlier);
      throw reply.status === 412 ? alreadyExists(this.output()) : error;
    }
    this.#isMoved = true;
  }

  /** The version of the file that has the name and may go. Undefined if the name is free. */
  async #replaceable(): Promise<string | undefined> {
    const { replace } = this.delivery;
    const found = await this.dav.stat(this.saved.target);
    if (!found) return undefined;
    if (replace === true && found.kind !== 'file')
      throw new SluiceError('file-error', `Cannot write ${this.output()}: it is a folder.`);
    if (replace === true || (replace && replace.identity === versionOf(found))) return versionOf(found);
    throw alreadyExists(this.output(), replace !== false);
  }

  async #save(order: Order | undefined): Promise<void> {
    this.saved = { ...this.saved, order };
    await this.delivery.checkpoint.set(CHECKPOINT_KEY, this.saved);
  }
}
