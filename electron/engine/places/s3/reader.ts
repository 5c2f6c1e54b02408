import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import type { Span } from '../../common/contracts';
import type { Reply } from '../../common/net/reply';
import { bareEtag, objectChanged, rangeOf, strangeReply } from '../../common/objects/replies';
import type { ObjectName, ObjectStore } from '../../common/objects/store';
import type { SendOptions } from './carrier';
import type { S3Access } from './client';
import { statusOf } from './errors';
import { addressOf, datedEtag, isDated, objectOf, replyOf } from './objects';

/**
 * Google and R2 unpack an object that is stored gzipped unless gzip is accepted, and a proxy may pack any object if it is.
 * So gzip is asked for first, and a reply that may have been packed on the way is asked for again without.
 */
const ENCODINGS = ['gzip', 'identity'] as const;

interface Wanted {
  name: ObjectName;
  etag: string;
  span: Span;
  options: SendOptions;
}

/** `refused`: the store says that the ETag is not the object's. */
async function ask(
  client: S3Client,
  { name, etag, span, options }: Wanted,
  conditional: boolean,
): Promise<Reply | 'refused' | 'changed'> {
  const asked = { Range: `bytes=${span.start}-${span.end - 1}`, IfMatch: conditional ? `"${etag}"` : undefined };
  try {
    const got = await client.send(new GetObjectCommand({ ...objectOf(name), ...asked }), options);
    if (conditional || bareEtag(got.ETag ?? datedEtag(got.LastModified)) === etag) return replyOf(got.Body);
    replyOf(got.Body).close();
    return 'changed';
  } catch (error) {
    if (![404, 412, 416].includes(statusOf(error) ?? 0)) throw error;
    return conditional && statusOf(error) === 412 ? 'refused' : 'changed';
  }
}

export function s3Reader(access: S3Access): ObjectStore['get'] {
  let takesIfMatch = true;

  async function ofVersion(client: S3Client, wanted: Wanted): Promise<Reply> {
    const first = await ask(client, wanted, takesIfMatch && !isDated(wanted.etag));
    // Some stores find no quoted ETag equal. The reply's own tells the version as well.
    const reply = first === 'refused' ? await ask(client, wanted, false) : first;
    if (typeof reply === 'string') throw objectChanged(addressOf(wanted.name));
    if (first === 'refused') takesIfMatch = false;
    return reply;
  }

  return (name, version, span, abortSignal) =>
    access.use(addressOf(name), async (client) => {
      for (const encoding of ENCODINGS) {
        const reply = await ofVersion(client, { name, etag: version.etag, span, options: { abortSignal, encoding } });
        const range = rangeOf(reply, version, addressOf(name), encoding === 'gzip');
        if (range) return range;
      }
      throw strangeReply(access.server, addressOf(name), `is not a part of its ${version.size} bytes`);
    });
}
