import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import type { BlockBlobClient } from '@azure/storage-blob';
import { SluiceError } from '../../../../shared/errors';
import { MiB } from '../../../../shared/units';
import type { Part } from '../../common/chunked/target';
import { isTaken } from '../../common/conflict';
import { bareEtag } from '../../common/objects/replies';
import { type Condition, Forbidden, type StoreUpload, TAG_KEY, type UploadRequest } from '../../common/objects/store';
import { ignoreMissing } from './errors';

const OWN_ID_BYTES = 24;
/** An id this long says by itself which bytes its block holds. */
const SELF_PROVING_ID_BYTES = 16;

const md5Of = (part: Part) => Buffer.from(part.checksum, 'hex');
const bodyOf = (part: Part) => () => Readable.from(part.read(), { highWaterMark: 0 });

export const conditionsFor = (condition: Condition | undefined) =>
  condition === 'absent' ? { ifNoneMatch: '*' } : condition && { ifMatch: `"${condition.etag}"` };

/** All ids of a blob must have one length, so a session is that length: our own, or that of another tool's leftovers. */
export function azureUpload(
  blob: BlockBlobClient,
  request: UploadRequest,
  worded: <T>(work: () => Promise<T>) => Promise<T>,
  noReceipt: () => Error,
  signal: AbortSignal,
): StoreUpload {
  const description = {
    blobHTTPHeaders: { blobContentType: request.contentType },
    metadata: { [TAG_KEY]: request.tag },
  };

  function etagIn({ etag }: { etag?: string }): string {
    if (!etag) throw noReceipt();
    return bareEtag(etag);
  }

  function blockId(session: string, { index, checksum }: Pick<Part, 'index' | 'checksum'>): string {
    const id = createHash('sha512').update(`${request.tag} ${checksum}`).digest().subarray(0, Number(session));
    const indexBytes = Math.min(2, id.length);
    if (index >= 256 ** indexBytes)
      throw new SluiceError(
        'too-large',
        `Another tool left blocks on ${request.key} whose ids are too short for this upload. Choose another name.`,
      );
    id.writeUIntBE(index, 0, indexBytes);
    return id.toString('base64');
  }

  // A SAS that may only write cannot list blocks.
  const blocks = () =>
    worded(() => blob.getBlockList('all').catch(ignoreMissing)).catch((error: unknown) =>
      error instanceof Forbidden ? ('unknown' as const) : Promise.reject(error),
    );

  const upload: StoreUpload = {
    rules: { maxPartBytes: 4000 * MiB, maxParts: 50_000, equalParts: false, appendOnly: false, checksum: 'md5' },

    async begin() {
      const list = await blocks();
      const existing = list === 'unknown' ? undefined : (list?.uncommittedBlocks?.[0] ?? list?.committedBlocks?.[0]);
      return String(existing ? Buffer.from(existing.name, 'base64').length : OWN_ID_BYTES);
    },

    async reopen(session) {
      const list = await blocks();
      const selfProving = Number(session) >= SELF_PROVING_ID_BYTES;
      // The commit fails if a block with such an id is gone.
      if (list === 'unknown')
        return (part, record) => (selfProving && record?.token === blockId(session, part) ? record.token : undefined);
      const held = new Map(list?.uncommittedBlocks?.map(({ name, size }) => [name, size]));
      const [first] = held.keys();
      if (first && Buffer.from(first, 'base64').length !== Number(session)) return undefined;
      return (part, record) => {
        const id = blockId(session, part);
        const proven = selfProving || record?.checksum === part.checksum;
        return proven && held.get(id) === part.size ? id : undefined;
      };
    },

    send: (session, part, abortSignal) =>
      worded(async () => {
        const id = blockId(session, part);
        const { contentMD5 } = await blob.stageBlock(id, bodyOf(part), part.size, {
          transactionalContentMD5: md5Of(part),
          abortSignal,
        });
        if (contentMD5 && !md5Of(part).equals(contentMD5)) throw noReceipt();
        return id;
      }),

    finish: (_session, ids, condition) =>
      worded(async () =>
        etagIn(await blob.commitBlockList(ids, { ...description, conditions: conditionsFor(condition) })),
      ),

    sendWhole: (part, condition) =>
      worded(async () => {
        // On a whole blob, unlike on a block list, the service checks this MD5.
        const blobHTTPHeaders = { ...description.blobHTTPHeaders, blobContentMD5: md5Of(part) };
        const conditions = conditionsFor(condition);
        return etagIn(await blob.upload(bodyOf(part), part.size, { ...description, blobHTTPHeaders, conditions }));
      }).catch(async (error: unknown) => {
        // Azurite takes blocks that were never committed for a blob here, though not in a block list under the same condition.
        const list = isTaken(error) ? await blocks() : undefined;
        if (typeof list !== 'object' || !list.uncommittedBlocks?.length) throw error;
        const session = await upload.begin();
        return upload.finish(session, part.size === 0 ? [] : [await upload.send(session, part, signal)], condition);
      }),
  };
  return upload;
}
