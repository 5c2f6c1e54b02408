import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  type CopyObjectRequest,
  CreateMultipartUploadCommand,
  GetObjectTaggingCommand,
  type HeadObjectCommandOutput,
  type HeadObjectOutput,
  PutObjectTaggingCommand,
  type S3Client,
  UploadPartCopyCommand,
  type UploadPartCopyRequest,
} from '@aws-sdk/client-s3';
import { GiB } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { bareEtag, changedMeanwhile, strangeReply } from '../../common/objects/replies';
import { type CopyRequest, type ObjectName, TAG_KEY } from '../../common/objects/store';
import { eachOf } from '../../common/stream/batches';
import { Retry } from '../../common/stream/retry';
import type { SdkRequest } from './carrier';
import type { S3Access } from './client';
import { isCephsId, statusOf } from './errors';
import { addressOf, conditionHeaders, guarded, isDated, objectOf, storedHeaders } from './objects';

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

/** Not every store counts the tags in its headers, not every one has tags, and not every key may read them. */
async function tagsOf(client: S3Client, name: ObjectName, { TagCount }: HeadObjectOutput) {
  const found = await client.send(new GetObjectTaggingCommand(objectOf(name))).catch((error: unknown) => {
    if (TagCount || ![400, 403, 405, 501].includes(statusOf(error) ?? 0)) throw error;
  });
  return found?.TagSet?.length ? found.TagSet : undefined;
}

/**
 * Ceph 16 decodes the source of a part twice, and so takes `A` for `%41`. It also ignores the source's ETag.
 * So a name that a second decoding could change is first tried in a spelling that only such a store finds.
 */
async function partSource(client: S3Client, request: UploadPartCopyRequest, { bucket, key }: ObjectName) {
  if (!/[%?]/.test(key)) return request.CopySource;
  const CopySource = `${bucket}/${Buffer.from(key).toString('hex').replace(/../g, '%25$&')}`;
  return client.send(new UploadPartCopyCommand({ ...request, CopySource, CopySourceRange: 'bytes=0-0' })).then(
    () => CopySource,
    (error: unknown) => ([400, 403, 404].includes(statusOf(error) ?? 0) ? request.CopySource : Promise.reject(error)),
  );
}

/** Ceph 16 heeds the source's ETag only under a name of its own. */
function copyCommand(request: CopyObjectRequest, isCeph: boolean): CopyObjectCommand {
  const command = new CopyObjectCommand(request);
  const etag = request.CopySourceIfMatch;
  if (!isCeph || !etag) return command;
  command.middlewareStack.add(
    (next) => (args) => {
      (args.request as SdkRequest).headers['x-amz-copy-if-match'] = etag;
      return next(args);
    },
    { step: 'build' },
  );
  return command;
}

export async function s3Copy(
  access: S3Access,
  { from, to, condition, tag, look, begun, copied }: CopyRequest,
  largestCopy: number,
  context: StepContext,
): Promise<string> {
  const use = <T>(work: (client: S3Client) => Promise<T>) => access.use(addressOf(to), work);
  const retried: typeof use = (work) => new Retry(context, access.server).run(() => use(work));
  const target = objectOf(to);
  const source = { CopySource: `${from.bucket}/${from.key}`.split('/').map(encodeURIComponent).join('/') };
  const pin = isDated(from.etag) ? {} : { CopySourceIfMatch: `"${from.etag}"` };
  const free = (access.preset.conditionalWrites && conditionHeaders(access, condition)) || {};
  const headers = await access.use(addressOf(from), (client) =>
    storedHeaders(client, from).catch((error: unknown) => {
      throw statusOf(error) === 404 ? changedMeanwhile(addressOf(from)) : error;
    }),
  );
  const facts = tag
    ? { ...describing(headers), Metadata: { ...headers.Metadata, [TAG_KEY]: tag } }
    : { ...keeping(headers), ...describing(headers) };

  await look();
  if (from.size <= largestCopy) {
    const isCeph = isCephsId((headers as HeadObjectCommandOutput).$metadata.requestId);
    const told = tag ? { ...facts, MetadataDirective: 'REPLACE' as const } : keeping(headers);
    const { CopyObjectResult } = await use((client) =>
      guarded({ ...pin, ...free }, look, (conditions) =>
        client.send(copyCommand({ ...target, ...source, ...told, ...conditions }, isCeph)),
      ),
    );
    if (!CopyObjectResult?.ETag) throw strangeReply(access.server, addressOf(to), 'is no receipt for a copy');
    return bareEtag(CopyObjectResult.ETag);
  }

  const TagSet = await access.use(addressOf(from), (client) => tagsOf(client, from, headers));
  const UploadId = await use(async (client) => {
    const Tagging = TagSet?.map(({ Key = '', Value = '' }) => [Key, Value].map(encodeURIComponent).join('=')).join('&');
    const made = await client.send(new CreateMultipartUploadCommand({ ...target, ...facts, Tagging }));
    if (!made.UploadId) throw strangeReply(access.server, addressOf(to), 'gives the upload no id');
    return made.UploadId;
  });

  const partBytes = Math.max(Math.min(PART_BYTES, largestCopy), Math.ceil(from.size / access.preset.maxParts));
  const Parts = Array.from({ length: Math.ceil(from.size / partBytes) }, (_, index) => ({
    PartNumber: index + 1,
    ETag: '',
  }));
  const copyPart = (PartNumber: number, CopySource: string | undefined) =>
    retried(async (client) => {
      const [start, end] = [(PartNumber - 1) * partBytes, Math.min(PartNumber * partBytes, from.size)];
      const CopySourceRange = `bytes=${start}-${end - 1}`;
      const part = { ...target, CopySource, UploadId, PartNumber, CopySourceRange };
      const { CopyPartResult } = await guarded(pin, look, (conditions) =>
        client.send(new UploadPartCopyCommand({ ...part, ...conditions })),
      );
      if (!CopyPartResult?.ETag) throw strangeReply(access.server, addressOf(to), 'is no receipt for a part');
      copied?.(end - start);
      return CopyPartResult.ETag;
    });

  try {
    await begun?.(UploadId);
    const first = { ...target, ...source, ...pin, UploadId, PartNumber: 1 };
    const spelled = await use((client) => partSource(client, first, from));
    await eachOf(Parts, async (part) => {
      part.ETag = await copyPart(part.PartNumber, spelled);
    });
    await look();
    const { ETag } = await use((client) =>
      guarded(free, look, (conditions) =>
        client.send(
          new CompleteMultipartUploadCommand({ ...target, UploadId, MultipartUpload: { Parts }, ...conditions }),
        ),
      ),
    );
    // Ceph 16 drops the tags that an upload in parts began with.
    if (TagSet) await retried((client) => client.send(new PutObjectTaggingCommand({ ...target, Tagging: { TagSet } })));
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
