import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  type HeadObjectOutput,
  ListBucketsCommand,
  ListObjectsV2Command,
  type S3Client,
} from '@aws-sdk/client-s3';
import type { OpenConnection } from '../../../../shared/connections';
import type { StepContext } from '../../common/contracts';
import type { Reply } from '../../common/net/reply';
import {
  bareEtag,
  checkedListing,
  objectChanged,
  type ReplyStream,
  rangeOf,
  strangeReply,
} from '../../common/objects/replies';
import { type ObjectName, type ObjectStore, TAG_KEY } from '../../common/objects/store';
import type { SendOptions } from './carrier';
import { S3Access } from './client';
import { nameOf, regionNamedBy, statusOf } from './errors';
import { PartChecks } from './parts';
import { s3Upload } from './upload';

const addressOf = ({ bucket, key }: ObjectName) => `s3://${bucket}/${key}`;
const objectOf = ({ bucket, key }: ObjectName) => ({ Bucket: bucket, Key: key });
const replyOf = (body: unknown) => (body as ReplyStream).reply;
const ignoreMissing = (error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error));

/** Keys are listed percent-encoded, since XML cannot carry every character that a key can. */
const decodeKey = (key = '', encoding?: string) =>
  encoding === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key;

/**
 * Google and R2 unpack an object that is stored gzipped unless gzip is accepted, and a proxy may pack any object if it is.
 * So gzip is asked for first, and a reply that may have been packed on the way is asked for again without.
 */
const ENCODINGS = ['gzip', 'identity'] as const;

const EMPTY_MD5 = 'd41d8cd98f00b204e9800998ecf8427e';
/** Starts what stands for the ETag of an object that has none: its date, by which alone it can be pinned. */
const DATED = 'dated ';
const datedEtag = (date: Date | undefined) => (date && date.getTime() > 0 ? DATED + date.getTime() : undefined);

/** Servers and proxies leave facts out of the reply to a HEAD, or give the length of its own empty body. */
function tellsAll({ ContentLength, ETag }: HeadObjectOutput, { encoding }: SendOptions): boolean {
  if (ContentLength === undefined) return encoding === 'identity';
  return ETag !== undefined && (ContentLength > 0 || bareEtag(ETag) === EMPTY_MD5);
}

async function headers(client: S3Client, name: ObjectName, options: SendOptions): Promise<HeadObjectOutput> {
  let refusal: unknown;
  const found = await client.send(new HeadObjectCommand(objectOf(name)), options).catch((error: unknown) => {
    const unexplained = [301, 400, 401, 403, 405].includes(statusOf(error) ?? 0);
    if (!unexplained || (statusOf(error) === 301 && regionNamedBy(error))) throw error;
    refusal = error;
  });
  if (found && tellsAll(found, options)) return found;
  // The reply to a HEAD has no body, so it gives no reason for a refusal.
  const got = await client.send(new GetObjectCommand(objectOf(name)), options).catch((error: unknown) => {
    throw refusal && [405, 501].includes(statusOf(error) ?? 0) ? refusal : error;
  });
  replyOf(got.Body).close();
  return got;
}

/** The headers of the object as it is stored. */
async function storedHeaders(client: S3Client, name: ObjectName): Promise<HeadObjectOutput> {
  const accepting = await headers(client, name, { encoding: 'gzip' });
  if (!accepting.ContentEncoding) return accepting;
  const plain = await headers(client, name, { encoding: 'identity' });
  const unchanged = plain.ContentLength !== undefined && !plain.ETag?.startsWith('W/');
  return unchanged || accepting.ContentLength === undefined ? plain : accepting;
}

export function s3Store(saved: OpenConnection<'s3'> | undefined, context: StepContext): ObjectStore {
  const access = new S3Access(saved, context);
  const { server } = access;
  const checks = new PartChecks(server);
  let takesIfMatch = true;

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

    get: (name, version, { start, end }, abortSignal) =>
      access.use(addressOf(name), async (client) => {
        const asked = { ...objectOf(name), Range: `bytes=${start}-${end - 1}` };
        const isDated = version.etag.startsWith(DATED);
        const ask = async (options: SendOptions, conditional: boolean): Promise<Reply> => {
          const IfMatch = conditional ? `"${version.etag}"` : undefined;
          try {
            const { Body, ETag, LastModified } = await client.send(
              new GetObjectCommand({ ...asked, IfMatch }),
              options,
            );
            if (conditional || bareEtag(ETag ?? datedEtag(LastModified)) === version.etag) return replyOf(Body);
            replyOf(Body).close();
          } catch (error) {
            if (![404, 412, 416].includes(statusOf(error) ?? 0)) throw error;
            // Some stores find no quoted ETag equal. The reply's own tells the version as well.
            if (conditional && statusOf(error) === 412) {
              const reply = await ask(options, false);
              takesIfMatch = false;
              return reply;
            }
          }
          throw objectChanged(addressOf(name));
        };
        for (const encoding of ENCODINGS) {
          const reply = await ask({ abortSignal, encoding }, takesIfMatch && !isDated);
          const range = rangeOf(reply, version, addressOf(name), encoding === 'gzip');
          if (range) return range;
        }
        throw strangeReply(server, addressOf(name), `is not a part of its ${version.size} bytes`);
      }),

    upload: (request) => s3Upload(access, checks, request, addressOf(request)),

    remove: (name) =>
      access.use(addressOf(name), async (client) => {
        await client.send(new DeleteObjectCommand(objectOf(name))).catch(ignoreMissing);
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
