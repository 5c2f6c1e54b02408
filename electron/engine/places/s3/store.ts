import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListBucketsCommand,
  ListObjectsV2Command,
  PutObjectCommand,
} from '@aws-sdk/client-s3';
import type { OpenConnection } from '../../../../shared/connections';
import type { StepContext } from '../../common/contracts';
import { bareEtag, changedMeanwhile, checkedListing, strangeReply } from '../../common/objects/replies';
import { type ObjectStore, TAG_KEY } from '../../common/objects/store';
import { S3Access } from './client';
import { LARGEST_COPY, s3Copy } from './copy';
import { nameOf, statusOf } from './errors';
import { copyGrants } from './grants';
import { addressOf, datedEtag, guarded, isDated, objectOf, storedHeaders } from './objects';
import { PartChecks } from './parts';
import { s3Reader } from './reader';
import { s3Upload } from './upload';

const ignoreMissing = (error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error));

/** Keys are listed percent-encoded, since XML cannot carry every character that a key can. */
const decodeKey = (key = '', encoding?: string) =>
  encoding === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key;

export function s3Store(
  saved: OpenConnection<'s3'> | undefined,
  context: StepContext,
  largestCopy = LARGEST_COPY,
): ObjectStore {
  const access = new S3Access(saved, context);
  const { server } = access;
  const checks = new PartChecks(server);

  const head: ObjectStore['head'] = (name) =>
    access.use(addressOf(name), async (client) => {
      const found = await storedHeaders(client, name).catch((error: unknown) =>
        nameOf(error) === 'NoSuchBucket' ? Promise.reject(error) : ignoreMissing(error),
      );
      if (!found) return undefined;
      const { ContentLength: size, ETag = datedEtag(found.LastModified), ContentType: contentType } = found;
      if (size === undefined || !ETag) throw strangeReply(server, addressOf(name), 'lacks its size or its ETag');
      return {
        key: name.key,
        size,
        etag: bareEtag(ETag),
        md5: checks.md5In(name.bucket, found),
        contentType,
        modified: found.LastModified?.getTime(),
        tag: found.Metadata?.[TAG_KEY],
      };
    });

  return {
    server,
    id: access.preset.pathStyle ? server : 'aws',
    conditionalWrites: access.preset.conditionalWrites,
    pinsCopies: !access.preset.pathStyle,
    folderBlobs: false,
    head,

    buckets: (next) =>
      access.use('the list of buckets', async (client) => {
        const page = await client.send(new ListBucketsCommand({ ContinuationToken: next }));
        if (!page.Buckets && !page.Owner) throw strangeReply(server, 'its buckets', 'is no list');
        return { names: (page.Buckets ?? []).flatMap(({ Name }) => Name ?? []), next: page.ContinuationToken };
      }),

    list: (prefix, { shallow, next, limit }) =>
      access.use(addressOf(prefix), async (client) => {
        const page = await client.send(
          new ListObjectsV2Command({
            Bucket: prefix.bucket,
            Prefix: prefix.key,
            Delimiter: shallow ? '/' : undefined,
            ContinuationToken: next,
            MaxKeys: limit,
            EncodingType: 'url',
          }),
        );
        const strange = (fault: string) => strangeReply(server, addressOf(prefix), fault);
        if ((page.IsTruncated ?? page.KeyCount ?? page.Contents ?? page.Name) === undefined)
          throw strange('is no listing');
        if (page.IsTruncated && !page.NextContinuationToken) throw strange('is cut short, and names no next page');
        const listing = {
          objects: (page.Contents ?? []).map(({ Key, Size, ETag, LastModified }) => ({
            key: decodeKey(Key, page.EncodingType),
            size: Size,
            etag: bareEtag(ETag),
            modified: LastModified?.getTime(),
          })),
          folders: (page.CommonPrefixes ?? []).map(({ Prefix }) => decodeKey(Prefix, page.EncodingType)),
          next: page.IsTruncated === false ? undefined : page.NextContinuationToken || undefined,
        };
        return checkedListing(listing, prefix.key, next, strange);
      }),

    get: s3Reader(access),
    upload: (request) => s3Upload(access, checks, request, addressOf(request)),
    copy: (request) => s3Copy(access, request, largestCopy, context),
    copyGrants: (from, to) => copyGrants(access, from, to),

    async markFolder(folder) {
      if (await head(folder)) return;
      await access.use(addressOf(folder), (client) =>
        client.send(new PutObjectCommand({ ...objectOf(folder), Body: new Uint8Array(), ContentLength: 0 })),
      );
    },

    remove: (name, etag) =>
      access.use(addressOf(name), async (client) => {
        const send = (conditions?: { IfMatch?: string }) =>
          client.send(new DeleteObjectCommand({ ...objectOf(name), ...conditions })).catch(ignoreMissing);
        if (etag === undefined) return void (await send());
        const look = async () => {
          if (((await head(name))?.etag ?? etag) !== etag) throw changedMeanwhile(addressOf(name));
        };
        // Many stores ignore the condition.
        await look();
        await guarded(access.preset.conditionalWrites && !isDated(etag) ? { IfMatch: `"${etag}"` } : {}, look, send);
      }),

    abort: (name, UploadId) =>
      access.use(addressOf(name), async (client) => {
        await client.send(new AbortMultipartUploadCommand({ ...objectOf(name), UploadId })).catch(ignoreMissing);
      }),

    async presign(name, expiresIn) {
      // A link must be signed for the bucket's region and by the store's clock, which only a request can reveal.
      await head(name).catch(() => context.signal.throwIfAborted());
      return access.use(addressOf(name), async (client) => {
        const { getSignedUrl } = await import('@aws-sdk/s3-request-presigner');
        const signingDate = new Date(Date.now() + client.config.systemClockOffset);
        return getSignedUrl(client, new GetObjectCommand(objectOf(name)), { expiresIn, signingDate });
      });
    },
  };
}
