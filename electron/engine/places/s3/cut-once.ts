import { Readable } from 'node:stream';
import { PutObjectCommand, type S3Client, UploadPartCommand } from '@aws-sdk/client-s3';
import type { ChunkedTarget } from '../../common/chunked/target';

/**
 * lib-storage cuts and schedules a stream that cannot be replayed. Its requests are handed to the driver and not sent,
 * because on its own it neither retries with our policy, nor stops requests on cancel, nor waits for our commit.
 */
export const cutOnce: ChunkedTarget['cutOnce'] = async (bytes, partSize, queueSize, send) => {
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
