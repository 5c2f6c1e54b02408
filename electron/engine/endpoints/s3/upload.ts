import { Readable } from 'node:stream';
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  ListPartsCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { GiB } from '../../../../shared/units';
import type { ChunkedTarget, Part } from '../../chunked/target';
import { TransientError } from '../../stream/retry';
import { type ObjectStore, TAG_KEY, type UploadRequest } from '../objects/store';
import { type S3Access, statusOf } from './client';

const bare = (etag = '') => etag.replaceAll('"', '');

function bodyOf(part: Part) {
  const ContentMD5 = Buffer.from(part.checksum, 'hex').toString('base64');
  return { Body: Readable.from(part.read(), { highWaterMark: 0 }), ContentLength: part.size, ContentMD5 };
}

/**
 * lib-storage cuts and schedules a stream that cannot be replayed. Its requests are handed to the driver and not sent,
 * because on its own it neither retries with our policy, nor stops requests on cancel, nor waits for our commit.
 */
const cutOnce: ChunkedTarget['cutOnce'] = async (bytes, partSize, queueSize, send) => {
  const { Upload } = await import('@aws-sdk/lib-storage');
  const relay = {
    config: {
      requestChecksumCalculation: async () => 'WHEN_REQUIRED',
      endpoint: async () => new URL('http://relay.invalid'),
    },
    async send(command: unknown) {
      if (command instanceof UploadPartCommand)
        await send((command.input.PartNumber ?? 1) - 1, command.input.Body as Buffer, false);
      if (command instanceof PutObjectCommand) await send(0, command.input.Body as Buffer, true);
      return { UploadId: 'relayed', ETag: 'relayed' };
    },
  };
  const params = { Bucket: '', Key: '', Body: Readable.from(bytes, { highWaterMark: 0 }) };
  await new Upload({
    client: relay as unknown as S3Client,
    params,
    partSize,
    queueSize,
    leavePartsOnError: true,
  }).done();
};

export function s3Upload(access: S3Access, request: UploadRequest, address: string): ReturnType<ObjectStore['upload']> {
  const { maxParts, equalParts, conditionalWrites } = access.preset;
  const object = { Bucket: request.bucket, Key: request.key };
  const description = { ...object, ContentType: request.contentType, Metadata: { [TAG_KEY]: request.tag } };

  /** A store that does not know the condition is asked again without it. */
  const commit = (send: (client: S3Client, IfNoneMatch?: string) => Promise<unknown>) =>
    access.use(address, async (client) => {
      if (request.replace || !conditionalWrites) await send(client);
      else
        await send(client, '*').catch((error: unknown) =>
          statusOf(error) === 501 ? send(client) : Promise.reject(error),
        );
    });

  return {
    rules: { maxPartBytes: 5 * GiB, maxParts, equalParts, appendOnly: false, checksum: 'md5' },
    cutOnce,

    begin: () =>
      access.use(address, async (client) => {
        const { UploadId } = await client.send(new CreateMultipartUploadCommand(description));
        if (!UploadId)
          throw new TransientError(
            'bad-reply',
            `${access.server} gave the upload no id. Check that it is an S3 address.`,
          );
        return UploadId;
      }),

    reopen: (UploadId) =>
      access.use(address, async (client) => {
        const held = new Map<number, { etag: string; size?: number }>();
        for (let PartNumberMarker: string | undefined; ; ) {
          const page = await client
            .send(new ListPartsCommand({ ...object, UploadId, PartNumberMarker }))
            .catch((error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error)));
          if (!page) return undefined;
          for (const { PartNumber = 0, ETag = '', Size } of page.Parts ?? [])
            held.set(PartNumber - 1, { etag: ETag, size: Size });
          PartNumberMarker = page.NextPartNumberMarker;
          if (!page.IsTruncated || !PartNumberMarker) break;
        }
        return ({ index, size, checksum }, record) => {
          const part = held.get(index);
          // An ETag is the part's MD5, except under some kinds of encryption; then the recorded receipt tells.
          const same =
            bare(part?.etag) === checksum || (record?.checksum === checksum && bare(record.token) === bare(part?.etag));
          return same && part?.size === size ? part.etag : undefined;
        };
      }),

    send: (UploadId, part, abortSignal) =>
      access.use(address, async (client) => {
        const { ETag } = await client.send(
          new UploadPartCommand({ ...object, UploadId, PartNumber: part.index + 1, ...bodyOf(part) }),
          { abortSignal },
        );
        if (!ETag) throw new TransientError('bad-reply', `${access.server} gave no receipt for a part.`);
        return ETag;
      }),

    finish(UploadId, tokens) {
      const MultipartUpload = { Parts: tokens.map((ETag, index) => ({ ETag, PartNumber: index + 1 })) };
      return commit((client, IfNoneMatch) =>
        client.send(new CompleteMultipartUploadCommand({ ...object, UploadId, MultipartUpload, IfNoneMatch })),
      );
    },

    sendWhole: (part) =>
      commit((client, IfNoneMatch) =>
        client.send(new PutObjectCommand({ ...description, ...bodyOf(part), IfNoneMatch })),
      ),
  };
}
