import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  GetObjectTaggingCommand,
  type HeadObjectOutput,
  type S3Client,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import { GiB } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { bareEtag, changedMeanwhile, strangeReply } from '../../common/objects/replies';
import type { CopyRequest } from '../../common/objects/store';
import { eachOf } from '../../common/stream/batches';
import { Retry } from '../../common/stream/retry';
import type { S3Access } from './client';
import { statusOf } from './errors';
import { addressOf, guarded, isDated, objectOf, storedHeaders } from './objects';

/** The most that S3 copies in one request. */
export const LARGEST_COPY = 5 * GiB;
const PART_BYTES = GiB / 2;
const ABORT_PATIENCE_MS = 5000;

/** A copy that is not told these takes the bucket's defaults. */
function keeping(source: HeadObjectOutput) {
  const { StorageClass, ServerSideEncryption, SSEKMSKeyId, BucketKeyEnabled, WebsiteRedirectLocation } = source;
  return { StorageClass, ServerSideEncryption, SSEKMSKeyId, BucketKeyEnabled, WebsiteRedirectLocation };
}

/** A copy in parts does not take even these from its source. */
function describing(source: HeadObjectOutput) {
  const { ContentType, ContentEncoding, ContentLanguage, ContentDisposition, CacheControl, Expires, Metadata } = source;
  return { ContentType, ContentEncoding, ContentLanguage, ContentDisposition, CacheControl, Expires, Metadata };
}

export async function s3Copy(
  access: S3Access,
  { from, to, replace, look }: CopyRequest,
  largestCopy: number,
  context: StepContext,
): Promise<string> {
  const use = <T>(work: (client: S3Client) => Promise<T>) => access.use(addressOf(to), work);
  const target = objectOf(to);
  const source = { CopySource: `${from.bucket}/${from.key}`.split('/').map(encodeURIComponent).join('/') };
  const pin = isDated(from.etag) ? {} : { CopySourceIfMatch: `"${from.etag}"` };
  const free = replace || !access.preset.conditionalWrites ? {} : { IfNoneMatch: '*' };
  const headers = await access.use(addressOf(from), (client) =>
    storedHeaders(client, from).catch((error: unknown) => {
      throw statusOf(error) === 404 ? changedMeanwhile(addressOf(from)) : error;
    }),
  );

  await look();
  if (from.size <= largestCopy) {
    const { CopyObjectResult } = await use((client) =>
      guarded({ ...pin, ...free }, look, (conditions) =>
        client.send(new CopyObjectCommand({ ...target, ...source, ...keeping(headers), ...conditions })),
      ),
    );
    if (!CopyObjectResult) throw strangeReply(access.server, addressOf(to), 'is no receipt for a copy');
    return bareEtag(CopyObjectResult.ETag);
  }

  const UploadId = await use(async (client) => {
    const tags = headers.TagCount ? (await client.send(new GetObjectTaggingCommand(objectOf(from)))).TagSet : undefined;
    const Tagging = tags?.map(({ Key = '', Value = '' }) => [Key, Value].map(encodeURIComponent).join('=')).join('&');
    const made = await client.send(
      new CreateMultipartUploadCommand({ ...target, ...keeping(headers), ...describing(headers), Tagging }),
    );
    if (!made.UploadId) throw strangeReply(access.server, addressOf(to), 'gives the upload no id');
    return made.UploadId;
  });

  const partBytes = Math.max(Math.min(PART_BYTES, largestCopy), Math.ceil(from.size / access.preset.maxParts));
  const Parts = Array.from({ length: Math.ceil(from.size / partBytes) }, (_, index) => ({
    PartNumber: index + 1,
    ETag: '',
  }));
  const copyPart = (PartNumber: number) =>
    use(async (client) => {
      const CopySourceRange = `bytes=${(PartNumber - 1) * partBytes}-${Math.min(PartNumber * partBytes, from.size) - 1}`;
      const part = { ...target, ...source, UploadId, PartNumber, CopySourceRange };
      const { CopyPartResult } = await guarded(pin, look, (conditions) =>
        client.send(new UploadPartCopyCommand({ ...part, ...conditions })),
      );
      if (!CopyPartResult?.ETag) throw strangeReply(access.server, addressOf(to), 'is no receipt for a part');
      return CopyPartResult.ETag;
    });

  try {
    await eachOf(Parts, async (part) => {
      part.ETag = await new Retry(context, access.server).run(() => copyPart(part.PartNumber));
    });
    await look();
    const { ETag } = await use((client) =>
      guarded(free, look, (conditions) =>
        client.send(
          new CompleteMultipartUploadCommand({ ...target, UploadId, MultipartUpload: { Parts }, ...conditions }),
        ),
      ),
    );
    return bareEtag(ETag);
  } catch (error) {
    // The context's signal may be what ended the copy, and the parts cost money for as long as they lie there.
    const options = { abortSignal: AbortSignal.timeout(ABORT_PATIENCE_MS) };
    await use((client) => client.send(new AbortMultipartUploadCommand({ ...target, UploadId }), options)).catch(
      () => {},
    );
    throw error;
  }
}
