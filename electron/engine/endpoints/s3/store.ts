import {
  AbortMultipartUploadCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListBucketsCommand,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  ListPartsCommand,
} from '@aws-sdk/client-s3';
import type { OpenConnection, StepContext } from '../../contracts';
import { objectChanged, type ReplyStream, rangeOf } from '../objects/replies';
import { type ObjectName, type ObjectStore, TAG_KEY } from '../objects/store';
import { S3Access, statusOf } from './client';
import { s3Upload } from './upload';

const addressOf = ({ bucket, key }: ObjectName) => `s3://${bucket}/${key}`;

/** Keys are listed percent-encoded, since XML cannot carry every character that a key can. */
const decodeKey = (key = '', encoding?: string) =>
  encoding === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key;

export function s3Store(saved: OpenConnection | undefined, context: StepContext): ObjectStore {
  const access = new S3Access(saved, context);
  const ignoreMissing = (error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error));
  return {
    server: access.server,

    buckets: (next) =>
      access.use('the list of buckets', async (client) => {
        const page = await client.send(new ListBucketsCommand({ ContinuationToken: next }));
        return { names: (page.Buckets ?? []).flatMap(({ Name }) => Name ?? []), next: page.ContinuationToken };
      }),

    head: (name) =>
      access.use(addressOf(name), async (client) => {
        const found = await client
          .send(new HeadObjectCommand({ Bucket: name.bucket, Key: name.key }))
          .catch(ignoreMissing);
        if (!found) return undefined;
        const { ContentLength: size = 0, ETag: etag = '', ContentType: contentType } = found;
        return {
          key: name.key,
          size,
          etag,
          contentType,
          modified: found.LastModified?.getTime(),
          tag: found.Metadata?.[TAG_KEY],
        };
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
        return {
          objects: (page.Contents ?? []).map(({ Key, Size = 0, ETag = '', LastModified }) => ({
            key: decodeKey(Key, page.EncodingType),
            size: Size,
            etag: ETag,
            modified: LastModified?.getTime(),
          })),
          folders: (page.CommonPrefixes ?? []).map(({ Prefix }) => decodeKey(Prefix, page.EncodingType)),
          next: page.IsTruncated ? page.NextContinuationToken : undefined,
        };
      }),

    get: (name, etag, { start, end }, abortSignal) =>
      access.use(addressOf(name), async (client) => {
        const command = new GetObjectCommand({
          Bucket: name.bucket,
          Key: name.key,
          IfMatch: etag,
          Range: `bytes=${start}-${end - 1}`,
        });
        const { Body } = await client.send(command, { abortSignal }).catch((error: unknown) => {
          throw [404, 412, 416].includes(statusOf(error) ?? 0) ? objectChanged(addressOf(name)) : error;
        });
        return rangeOf((Body as unknown as ReplyStream).reply, etag, addressOf(name));
      }),

    upload: (request) => s3Upload(access, request, addressOf(request)),

    abort: (name, UploadId) =>
      access.use(addressOf(name), async (client) => {
        await client
          .send(new AbortMultipartUploadCommand({ Bucket: name.bucket, Key: name.key, UploadId }))
          .catch(ignoreMissing);
      }),

    emptyUploads: (name) =>
      access.use(addressOf(name), async (client) => {
        const { bucket: Bucket, key: Key } = name;
        // A key sorts before all that it is a prefix of, so the first page is enough.
        const { Uploads = [] } = await client.send(new ListMultipartUploadsCommand({ Bucket, Prefix: Key }));
        const empty = [];
        for (const { UploadId, Initiated } of Uploads.filter((upload) => upload.Key === Key)) {
          const page = await client
            .send(new ListPartsCommand({ Bucket, Key, UploadId, MaxParts: 1 }))
            .catch(ignoreMissing);
          if (UploadId && Initiated && page && !page.Parts?.length)
            empty.push({ session: UploadId, begunAt: Initiated.getTime() });
        }
        return empty;
      }),

    presign: (name, expiresIn) =>
      access.use(addressOf(name), async (client) => {
        const { getSignedUrl } = await import('@aws-sdk/s3-request-presigner');
        return getSignedUrl(client, new GetObjectCommand({ Bucket: name.bucket, Key: name.key }), { expiresIn });
      }),
  };
}
