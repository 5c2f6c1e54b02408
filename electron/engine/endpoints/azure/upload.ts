import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import type { BlockBlobClient } from '@azure/storage-blob';
import { SluiceError } from '../../../../shared/errors';
import { MiB } from '../../../../shared/units';
import type { Part } from '../../chunked/target';
import { type ObjectStore, TAG_KEY, type UploadRequest } from '../objects/store';
import { reasonOf, statusOf } from './client';

const OWN_ID_BYTES = 24;
/** An id this long says by itself which bytes its block holds. */
const SELF_PROVING_ID_BYTES = 16;

const md5Of = (part: Part) => Buffer.from(part.checksum, 'hex');
const bodyOf = (part: Part) => () => Readable.from(part.read(), { highWaterMark: 0 });

/** All ids of a blob must have one length, so a session is that length: our own, or that of another tool's leftovers. */
export function azureUpload(
  blob: BlockBlobClient,
  request: UploadRequest,
  worded: <T>(work: () => Promise<T>) => Promise<T>,
): ReturnType<ObjectStore['upload']> {
  const description = {
    blobHTTPHeaders: { blobContentType: request.contentType },
    metadata: { [TAG_KEY]: request.tag },
    conditions: request.replace ? undefined : { ifNoneMatch: '*' },
  };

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

  // A SAS that may only write cannot list blocks. The upload then works, but cannot resume.
  const noBlocks = (error: unknown) =>
    (statusOf(error) === 404 && reasonOf(error) !== 'ContainerNotFound') || statusOf(error) === 403
      ? undefined
      : Promise.reject(error);
  const blocks = () => worded(() => blob.getBlockList('all').catch(noBlocks));

  return {
    rules: { maxPartBytes: 4000 * MiB, maxParts: 50_000, equalParts: false, appendOnly: false, checksum: 'md5' },

    async begin() {
      const { uncommittedBlocks = [], committedBlocks = [] } = (await blocks()) ?? {};
      const existing = uncommittedBlocks[0] ?? committedBlocks[0];
      return String(existing ? Buffer.from(existing.name, 'base64').length : OWN_ID_BYTES);
    },

    async reopen(session) {
      const held = new Map((await blocks())?.uncommittedBlocks?.map(({ name, size }) => [name, size]));
      const [first] = held.keys();
      if (first && Buffer.from(first, 'base64').length !== Number(session)) return undefined;
      return (part, record) => {
        const id = blockId(session, part);
        const proven = Number(session) >= SELF_PROVING_ID_BYTES || record?.checksum === part.checksum;
        return proven && held.get(id) === part.size ? id : undefined;
      };
    },

    send: (session, part, abortSignal) =>
      worded(async () => {
        const id = blockId(session, part);
        await blob.stageBlock(id, bodyOf(part), part.size, { transactionalContentMD5: md5Of(part), abortSignal });
        return id;
      }),

    finish: (_session, ids) => worded(async () => void (await blob.commitBlockList(ids, description))),

    sendWhole: (part) =>
      worded(async () => {
        // On a whole blob, unlike on a block list, the service checks this MD5.
        const blobHTTPHeaders = { ...description.blobHTTPHeaders, blobContentMD5: md5Of(part) };
        await blob.upload(bodyOf(part), part.size, { ...description, blobHTTPHeaders });
      }),
  };
}
