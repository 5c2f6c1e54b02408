/** Has a store copy its own objects, so that their bytes do not pass through this computer. */
import { SluiceError } from '../../../../shared/errors';
import { loadUpload, newUpload, ofOneItem, saveUpload } from '../chunked/record';
import { alreadyExists } from '../conflict';
import type { Delivery, Result, StepContext, StoredObject, Writer } from '../contracts';
import { Retry, TransientError } from '../stream/retry';
import { sameVersion } from '../stream/versions';
import { isFaithful, type Stored } from './copies';
import { bareEtag, objectChanged } from './replies';
import type { ObjectInfo, ObjectName, ObjectStore } from './store';
import { identityOf } from './target';
import { pathOf } from './tree';

/** In the checkpoint: the upload that holds the parts of a large copy. */
export const COPY_SESSION = 'copy';

interface Way {
  to: ObjectName;
  address: string;
  /** Removes the parts of a copy that did not end. */
  clear(): Promise<void>;
  /** The ordinary upload, for when the store does not copy. */
  streamed(): Promise<Writer>;
}

/** The copies to one destination. */
export class ServerCopies {
  /** The buckets from which the store would not copy. */
  readonly #refusing = new Set<string>();

  constructor(
    readonly store: ObjectStore,
    readonly context: StepContext,
  ) {}

  async suits({ item: { stored, digests }, held, checkpoint }: Delivery, to: ObjectName): Promise<boolean> {
    if (stored?.store !== this.store.id || digests?.length || held || stored.size === 0) return false;
    if (this.#refusing.has(stored.bucket) || (stored.bucket === to.bucket && stored.key === to.key)) return false;
    // An upload that an earlier run began goes on.
    return (await loadUpload(checkpoint))?.session === undefined;
  }

  open(delivery: Delivery, way: Way): Writer {
    return new CopyWriter(this, delivery, delivery.item.stored as StoredObject, way);
  }

  noteRefusal(bucket: string, { message }: SluiceError): void {
    if (this.#refusing.has(bucket)) return;
    this.#refusing.add(bucket);
    this.context.log(`The store does not copy from ${bucket} by itself, so the bytes pass through Sluice. ${message}`);
  }
}

/** A copy shows as soon as it is made, so all the work is the commit's. */
class CopyWriter implements Writer {
  readonly pending: number;
  readonly #source: Stored;
  #tag = '';
  #counted = 0;
  /** A copy was asked for, and may have been made unseen. */
  #asked = false;
  /** What the last look found in the way. */
  #taken: SluiceError | undefined;
  #streamed: Writer | undefined;

  constructor(
    private readonly copies: ServerCopies,
    private readonly delivery: Delivery,
    { bucket, key, size, etag }: StoredObject,
    private readonly way: Way,
  ) {
    this.pending = size;
    this.#source = { bucket, key, size, etag };
  }

  async send(): Promise<void> {}

  async commit(): Promise<Result> {
    const { item, checkpoint } = this.delivery;
    const upload = newUpload(item, await loadUpload(checkpoint));
    this.#tag = upload.tag;
    const offered = { size: this.pending, checksum: '', whole: false, validator: item.validator };
    await saveUpload(checkpoint, { ...upload, offered, sentWhole: true });
    try {
      const { etag } = await this.#copy();
      this.#count(this.pending - this.#counted);
      return { output: this.way.address, identity: identityOf(etag) };
    } catch (error) {
      this.#count(-this.#counted);
      this.copies.context.signal.throwIfAborted();
      const unreached = error instanceof TransientError && !['server-error', 'bad-reply'].includes(error.code);
      if (!(error instanceof SluiceError) || error === this.#taken || unreached) throw error;
      // Other credentials may see another bucket under the source's name, so only reading it tells of a change.
      if (!['source-changed', 'already-exists'].includes(error.code))
        this.copies.noteRefusal(this.#source.bucket, error);
    }
    await this.way.clear();
    this.#streamed = await this.way.streamed();
    await this.#streamed.send();
    return this.#streamed.commit();
  }

  async close(): Promise<{ worthKeeping: boolean }> {
    const streamed = await this.#streamed?.close();
    return { worthKeeping: this.#asked || streamed?.worthKeeping === true };
  }

  #count(bytes: number): void {
    this.#counted += bytes;
    this.delivery.accepted(bytes);
  }

  #retried<T>(attempt: () => Promise<T>): Promise<T> {
    return new Retry(this.copies.context, this.copies.store.server).run(attempt);
  }

  async #ownCopy(): Promise<Stored | undefined> {
    const found = await this.copies.store.head(this.way.to);
    return found?.tag === this.#tag && !found.unfinished ? { ...found, ...this.way.to } : undefined;
  }

  /** The name is looked at even where it may be replaced, since a copy that cannot be seen cannot be checked. */
  async #look(): Promise<void> {
    const { store } = this.copies;
    const { replace } = this.delivery;
    const [now, found] = await Promise.all([store.head(this.#source), store.head(this.way.to)]);
    const mayGo = ({ tag, etag }: ObjectInfo) =>
      replace === true || ofOneItem(tag, this.#tag) || (replace && sameVersion(replace.identity, identityOf(etag)));
    this.#taken = found && !mayGo(found) ? alreadyExists(this.way.address) : undefined;
    if (this.#taken) throw this.#taken;
    if (now?.etag !== this.#source.etag) throw objectChanged(pathOf(this.#source));
    // A listing does not say whether an ETag is an MD5.
    this.#source.md5 = now.md5;
    this.#asked = true;
  }

  async #copy(): Promise<Stored> {
    const { store } = this.copies;
    const { replace, checkpoint } = this.delivery;
    const made = await this.#retried(async () => {
      const unanswered = this.#asked && (await this.#ownCopy());
      if (unanswered) return unanswered;
      await this.way.clear();
      this.#count(-this.#counted);
      const etag = await store.copy({
        from: this.#source,
        to: this.way.to,
        condition: replace === true ? undefined : replace ? { etag: bareEtag(replace.identity) } : 'absent',
        tag: this.#tag,
        look: () => this.#look(),
        begun: (session) => checkpoint.set(COPY_SESSION, session),
        copied: (bytes) => this.#count(bytes),
      });
      // Where the ETag is made of the content, an equal one is proof enough.
      return etag === this.#source.etag ? { ...this.#source, ...this.way.to } : this.#ownCopy();
    });
    if (!made) throw new SluiceError('already-exists', `${this.way.address} is not the copy that was made.`);
    if (made.etag !== this.#source.etag) await this.#check(made);
    return made;
  }

  /** A store may ignore the source's ETag, and copy the version that has come since the last look. */
  async #check(copy: Stored): Promise<void> {
    const { store } = this.copies;
    const source = this.#source;
    if (copy.md5 && copy.md5 === source.md5) return;
    const now = await this.#retried(() => store.head(source));
    // To a store that ignores case both names may be one object, which must not be removed.
    if (now?.tag === this.#tag) return;
    const changed = now?.etag !== source.etag;
    if (changed ? store.pinsCopies && copy.size === source.size : await isFaithful(this.copies, source, copy)) return;
    await this.#retried(() => store.remove(copy, copy.etag));
    throw changed
      ? objectChanged(pathOf(source))
      : new SluiceError('bad-reply', `${store.server} made a wrong copy of ${pathOf(source)}.`);
  }
}
