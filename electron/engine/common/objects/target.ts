import { createHash } from 'node:crypto';
import { SluiceError } from '../../../../shared/errors';
import { ofOneItem } from '../chunked/record';
import type { ChunkedTarget, Content } from '../chunked/target';
import { alreadyExists, isTaken, nameUnchecked } from '../conflict';
import type { Delivery, StepContext } from '../contracts';
import { TransientError } from '../stream/retry';
import { sameVersion } from '../stream/versions';
import { objectBytes } from './content';
import type { Lookout, Sight } from './lookout';
import { bareEtag } from './replies';
import {
  type Condition,
  Forbidden,
  type ObjectInfo,
  type ObjectStore,
  UnknownCondition,
  type UploadRequest,
} from './store';

/** A small file goes out within moments of the first look at its name, and then its condition is guard enough. */
const LOOK_IS_FRESH_MS = 250;

/** The quotes keep one ETag from passing for the start of another. */
export const identityOf = (etag: string) => `"${etag}"`;

/** True if the object can be these bytes, as far as the store describes it. */
export const canHold = ({ size, md5 }: ObjectInfo, content: Content) =>
  size === content.size && (!content.whole || md5 === undefined || md5 === content.checksum);

type Write = (condition?: Condition) => Promise<string>;
type CommitKind = 'whole' | 'join';

interface Guard {
  request: UploadRequest;
  address: string;
  beforeBlindJoin(): Promise<void>;
}

/** Makes the targets of one destination. Their commits replace only what the delivery allows. */
export class ObjectTargets {
  /** The kinds of condition that the store is known to lack. */
  readonly #lacking = new Set<'absent' | 'etag'>();
  #joinsUnconditionally: Promise<boolean> | undefined;
  #warned = false;

  constructor(
    private readonly store: ObjectStore,
    private readonly lookout: Lookout,
    private readonly context: StepContext,
  ) {
    if (!store.conditionalWrites) this.#lacking.add('absent').add('etag');
  }

  /** `blind`: the name could not be looked at, and may not be replaced freely. */
  make(request: UploadRequest, address: string, replace: Delivery['replace'], blind: boolean): ChunkedTarget {
    const { lookout } = this;
    const { key, tag } = request;
    const upload = this.store.upload(request);
    let etag: string | undefined;
    let unanswered = false;
    if (blind && this.#lacking.has('absent')) this.#allowBlindWrite(address);

    // Asked before the first part, or a store that lacks conditions would say so only after the last.
    const beforeBlindJoin = async () => {
      this.#joinsUnconditionally ??= this.#lacking.has('absent') ? undefined : upload.joinsUnconditionally?.();
      if (await this.#joinsUnconditionally) this.#allowBlindWrite(address);
    };

    const guard = { request, address, beforeBlindJoin };
    const commit = async (kind: CommitKind, write: Write) => {
      try {
        etag = replace === true ? await write() : await this.#writeGuarded(guard, replace, kind, write);
      } catch (error) {
        const sight = lookout.recent(key)?.sight;
        if (unanswered && isTaken(error) && (sight === 'unknown' || sight?.unreadable)) throw perhapsOurs(address);
        unanswered ||= error instanceof TransientError;
        throw error;
      } finally {
        lookout.forget(key);
      }
    };
    const ownObject = async () => {
      const sight = await lookout.look(key).finally(() => lookout.forget(key));
      return typeof sight === 'object' && sight.tag === tag ? sight : undefined;
    };

    return {
      ...upload,
      server: this.store.server,
      output: () => address,
      identity: () => (etag ? identityOf(etag) : undefined),
      sendWhole: (part) => commit('whole', (condition) => upload.sendWhole(part, condition)),

      async begin() {
        if (blind) await beforeBlindJoin();
        return upload.begin();
      },

      async finish(session, tokens, size) {
        await commit('join', (condition) => upload.finish(session, tokens, condition));
        // The reply does not say how much was joined. A look that fails takes nothing from it.
        const made = await ownObject().catch(() => undefined);
        if (made && made.size !== size)
          throw new SluiceError('bad-reply', `${address} has ${made.size} bytes in the store, but ${size} were sent.`);
        etag = made?.etag ?? etag;
      },

      landed: async (content) => {
        const made = await ownObject();
        const isRight = made && (canHold(made, content) || (await this.#readsAs(request.bucket, made, content)));
        etag = isRight ? made.etag : undefined;
        // It is ours and it is wrong, and would pass for finished.
        if (made && etag === undefined) await this.store.remove(request).catch(() => {});
        return etag !== undefined;
      },
    };
  }

  /** What looks like an MD5 may be none, so an object is read before it is removed for that alone. */
  async #readsAs(bucket: string, object: ObjectInfo, { size, whole, checksum }: Content): Promise<boolean> {
    if (!whole || object.size !== size) return false;
    const hash = createHash('md5');
    for await (const chunk of objectBytes(this.store, bucket, object, this.context)) hash.update(chunk);
    return hash.digest('hex') === checksum;
  }

  /** Looks as well as setting a condition: the name may have been taken during the upload, and a store may ignore conditions. */
  async #writeGuarded(
    { request: { key, tag }, address, beforeBlindJoin }: Guard,
    replace: false | { identity: string },
    kind: CommitKind,
    write: Write,
  ): Promise<string> {
    const allowed = replace ? replace.identity : undefined;
    const look = async (): Promise<Sight> => {
      const sight = await this.lookout.look(key);
      if (typeof sight !== 'object' || ofOneItem(sight.tag, tag) || sameVersion(allowed, identityOf(sight.etag)))
        return sight;
      throw alreadyExists(address);
    };
    // Ceph 16 ignores the condition of a join, so only a look after the last part can guard one.
    const last = kind === 'whole' && !this.#lacking.has('absent') ? this.lookout.recent(key) : undefined;
    const fresh = last && typeof last.sight !== 'object' && performance.now() - last.at < LOOK_IS_FRESH_MS;
    let sight = fresh ? last.sight : await look();
    if (sight === 'unknown' && kind === 'join') await beforeBlindJoin();

    const expected = sight === 'unknown' ? allowed && bareEtag(allowed) : sight?.etag;
    if (expected && !this.#lacking.has('etag')) {
      // The object may be gone. Amazon also wants the right to read for this, and some stores find no ETag equal.
      const made = await this.#writeIf({ etag: expected }, write).catch((error: unknown) =>
        isTaken(error) || error instanceof Forbidden ? undefined : Promise.reject(error),
      );
      if (made !== undefined) return made;
      sight = await look();
      if (typeof sight === 'object' && sight.etag === expected) this.#lacking.add('etag');
    }
    if (typeof sight === 'object') return write();

    if (!this.#lacking.has('absent')) {
      const made = await this.#writeIf('absent', write);
      if (made !== undefined) return made;
      // The refused write took its time, and the next has no condition.
      sight = await look();
    }
    if (sight === 'unknown') this.#allowBlindWrite(address);
    return write();
  }

  /** Undefined if the store turns out not to know this kind of condition. */
  async #writeIf(condition: Condition, write: Write): Promise<string | undefined> {
    try {
      return await write(condition);
    } catch (error) {
      if (!(error instanceof UnknownCondition)) throw error;
      this.#lacking.add(condition === 'absent' ? 'absent' : 'etag');
      return undefined;
    }
  }

  #allowBlindWrite(address: string): void {
    const cause = `These credentials may not see whether ${address} exists, and ${this.store.server} cannot be relied on to keep what is there.`;
    if ((this.context.options.onConflict ?? 'overwrite') !== 'overwrite')
      throw nameUnchecked(cause, 'Use credentials that may read');
    if (!this.#warned)
      this.context.log(`${cause} The job will overwrite any object that has one of its names.`, 'warning');
    this.#warned = true;
  }
}

function perhapsOurs(address: string): SluiceError {
  return nameUnchecked(
    `${address} exists. It may be this upload, whose reply was lost, but these credentials may not read it.`,
    'Check it',
  );
}
