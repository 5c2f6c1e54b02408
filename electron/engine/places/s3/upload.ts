import { unescape as percentDecoded } from 'node:querystring';
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  ListPartsCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { GiB } from '../../../../shared/units';
import type { Holdings, Part } from '../../common/chunked/target';
import { alreadyExists, isTaken } from '../../common/conflict';
import { bareEtag, strangeReply } from '../../common/objects/replies';
import {
  type Condition,
  Forbidden,
  type StoreUpload,
  TAG_KEY,
  UnknownCondition,
  type UploadRequest,
} from '../../common/objects/store';
import { TransientError } from '../../common/stream/retry';
import type { S3Access } from './client';
import { nameOf, statusOf } from './errors';
import { conditionHeaders } from './objects';
import { base64Of, isDirectoryBucket, type PartChecks, refusesMd5 } from './parts';
import { type Send, StreamUpload } from './stream';

/** For a key that may not list parts. The store still checks each receipt when it joins them. */
const asRecorded: Holdings = ({ size, checksum }, record) =>
  record?.checksum === checksum && record.size === size ? record.token : undefined;

export function s3Upload(access: S3Access, checks: PartChecks, request: UploadRequest, address: string): StoreUpload {
  const { maxParts, maxBytes, equalParts } = access.preset;
  const { bucket } = request;
  const directory = isDirectoryBucket(bucket);
  const object = { Bucket: bucket, Key: request.key };
  const description = { ...object, ContentType: request.contentType, Metadata: { [TAG_KEY]: request.tag } };
  const strange = (fault: string) => strangeReply(access.server, address, fault);
  /** A directory bucket wants each part's checksum again in the commit. */
  const tokenOf = (etag: string, checksum: string) => (directory ? `${etag} ${base64Of(checksum)}` : etag);

  /** Once there is one, the requests that it has waiting are sent in place of our own. */
  let stream: StreamUpload | undefined;

  const commit = (condition: Condition | undefined, send: (client: S3Client) => Promise<string>) =>
    access.use(address, (client) =>
      send(client).then(bareEtag, (error: unknown) => {
        const unknown = statusOf(error) === 501 || nameOf(error) === 'NotImplemented';
        if (condition && unknown && !refusesMd5(error)) throw new UnknownCondition();
        // That is the answer to If-Match when the object is gone.
        throw condition && nameOf(error) === 'NoSuchKey' ? alreadyExists(address) : error;
      }),
    );

  function completeOf(UploadId: string, tokens: string[]): Send {
    const Parts = tokens.map((token, index) => {
      const [ETag, ChecksumSHA1] = directory ? token.split(' ') : [token];
      return { ETag, ChecksumSHA1, PartNumber: index + 1 };
    });
    return (client, more) =>
      client.send(new CompleteMultipartUploadCommand({ ...more, ...object, UploadId, MultipartUpload: { Parts } }));
  }
  const ownCreate: Send = (client, more) => client.send(new CreateMultipartUploadCommand({ ...more, ...description }));
  const ownPut: Send = (client, more) => client.send(new PutObjectCommand({ ...more, ...description }));

  const put = (part: Part, condition: Condition | undefined) =>
    commit(condition, (client) =>
      checks
        .send(bucket, address, part, (body, doubted) => {
          // A second try may replace only the object that the first one has just made.
          const guard = condition && doubted ? { etag: bareEtag(doubted) } : condition;
          return (stream?.put ?? ownPut)(client, { ...body, ...conditionHeaders(access, guard) });
        })
        .catch((error: unknown) => {
          throw nameOf(error) === 'ConditionalRequestConflict'
            ? new TransientError('server-busy', `Another program is writing ${address}.`)
            : error;
        }),
    );

  async function listParts(client: S3Client, UploadId: string): Promise<Holdings | undefined> {
    const held = new Map<number, { etag: string; size?: number }>();
    for (let PartNumberMarker: string | undefined; ; ) {
      const page = await client
        .send(new ListPartsCommand({ ...object, UploadId, PartNumberMarker }))
        .catch((error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error)));
      if (!page) return undefined;
      if ((page.IsTruncated ?? page.Parts ?? page.UploadId) === undefined) throw strange('is no list of parts');
      for (const { PartNumber, ETag, Size } of page.Parts ?? [])
        if (PartNumber && ETag) held.set(PartNumber - 1, { etag: ETag, size: Size });
      if (!page.IsTruncated || !(Number(page.NextPartNumberMarker) > Number(PartNumberMarker ?? 0))) break;
      PartNumberMarker = page.NextPartNumberMarker;
    }
    return ({ index, size, checksum }, record) => {
      const part = held.get(index);
      if (part?.size !== size) return undefined;
      const token = tokenOf(part.etag, checksum);
      // An ETag is the part's MD5, except under some kinds of encryption; then the recorded receipt tells.
      const same =
        bareEtag(part.etag) === checksum ||
        (record?.checksum === checksum && bareEtag(record.token) === bareEtag(token));
      return same ? token : undefined;
    };
  }

  return {
    rules: {
      maxPartBytes: 5 * GiB,
      maxParts,
      maxBytes,
      equalParts,
      appendOnly: false,
      checksum: directory ? 'sha1' : 'md5',
    },

    stream(streaming) {
      stream = new StreamUpload(streaming);
      return stream.start(access, description);
    },

    begin: () =>
      access.use(address, async (client) => {
        const send = stream?.create ?? ownCreate;
        const { UploadId } = await send(client, { ChecksumAlgorithm: directory ? 'SHA1' : undefined });
        if (!UploadId) throw strange('gives the upload no id');
        return UploadId;
      }),

    reopen: (session) =>
      access
        .use(address, (client) => listParts(client, session))
        .catch((error: unknown) => (error instanceof Forbidden ? asRecorded : Promise.reject(error))),

    send: (UploadId, part, abortSignal) =>
      access.use(address, async (client) => {
        const ownPart: Send = (_client, more) =>
          client.send(new UploadPartCommand({ ...more, ...object, UploadId, PartNumber: part.index + 1 }), {
            abortSignal,
          });
        const send = stream?.parts.get(part.index) ?? ownPart;
        const etag = await checks.send(bucket, address, part, (body) => send(client, body));
        return tokenOf(etag, part.checksum);
      }),

    finish: (session, tokens, condition) =>
      commit(condition, async (client) => {
        const send = stream?.complete ?? completeOf(session, tokens);
        const { ETag = '', Key } = await send(client, { ...conditionHeaders(access, condition) });
        // Ceph 16 leaves the ETag empty, and some stores encode the key or put a prefix before it.
        const ours =
          Key === undefined
            ? ETag !== ''
            : [Key, percentDecoded(Key), percentDecoded(Key.replaceAll('+', ' '))].some((key) =>
                `/${key}`.endsWith(`/${request.key}`),
              );
        if (!ours) throw strange('does not say that the parts were joined');
        return ETag;
      }),

    async sendWhole(part, condition) {
      const knewCeph = access.isCeph;
      return put(part, condition).catch((error: unknown) => {
        const wasQuoted = condition instanceof Object && access.isCeph && !knewCeph;
        return wasQuoted && isTaken(error) ? put(part, condition) : Promise.reject(error);
      });
    },

    async joinsUnconditionally() {
      // Ceph 16 takes a condition here and ignores it, and Ceph does not tell its version.
      if (access.isCeph) return true;
      // No upload has this id, so nothing can be committed. After any other failure, the commit itself finds out.
      return commit('absent', (client) =>
        completeOf(`none-${request.tag}`, ['"0"'])(client, { IfNoneMatch: '*' }).then(() => ''),
      ).then(
        () => false,
        (error: unknown) => error instanceof UnknownCondition,
      );
    },
  };
}
