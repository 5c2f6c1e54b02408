import { Readable } from 'node:stream';
import type {
  CompleteMultipartUploadCommandInput as CompleteInput,
  CreateMultipartUploadCommandInput as CreateInput,
  UploadPartCommandInput as PartInput,
  PutObjectCommandInput as PutInput,
  S3Client,
} from '@aws-sdk/client-s3';
import type { Streaming } from '../../common/chunked/target';
import { CLOSED, onAbort } from '../../common/stream/waiting';
import { type S3Access, signingAs } from './client';
import type { Receipt } from './parts';

/** How long a cancel waits for the reply that opens an upload, without whose id it could not be cleared. */
const OPENING_GRACE_MS = 3000;

type Additions = Partial<CreateInput & PartInput & PutInput & CompleteInput>;
type Answer = Receipt & { UploadId?: string; Key?: string; ChecksumSHA1?: string };

/** One try of a request, with what Sluice adds to it. `current` has the region, the credentials and the clock to sign by. */
export type Send = (current: S3Client, additions: Additions) => Promise<Answer>;

/**
 * Uploads a stream with lib-storage. On its own that neither retries by our policy, nor stops a request, nor waits to
 * commit. So its client has a middleware in which each request waits, and from which the driver sends it on, once for each try.
 */
export class StreamUpload {
  /** The requests that are waiting in the middleware. */
  create: Send | undefined;
  readonly parts = new Map<number, Send>();
  put: Send | undefined;
  complete: Send | undefined;
  /** Stops the requests of the present phase: opening, parts or commit. By default the job's signal does. */
  #signal: AbortSignal | undefined;
  #onlyCommitLeft = () => {};

  constructor(private readonly streaming: Streaming) {}

  /** Resolves when only the commit is left. */
  async start(access: S3Access, params: PutInput): Promise<void> {
    const { Upload } = await import('@aws-sdk/lib-storage');
    const { bytes, partBytes, inFlight } = this.streaming;
    const client = access.separateClient(() => this.#signal);
    client.middlewareStack.add(
      (next, { commandName }) =>
        async (args) => {
          let response: unknown;
          let answer: Answer = {};
          const send: Send = async (current, additions) => {
            const input = { ...args.input, ...additions } as typeof args.input;
            const result = await signingAs(current, client, () => next({ ...args, input }));
            const output = result.output as Answer;
            // A commit repeats every checksum that a receipt has, and may name only those that were sent.
            answer = { UploadId: output.UploadId, ETag: output.ETag, ChecksumSHA1: additions.ChecksumSHA1 };
            response = result.response;
            return output;
          };
          await this.#steer(commandName, args.input as Additions, send);
          if (!response) throw CLOSED;
          return { response, output: { ...answer, $metadata: {} } };
        },
      { step: 'initialize', priority: 'high', name: 'sluiceDriver' },
    );
    const upload = new Upload({
      client,
      params: { ...params, Body: Readable.from(bytes, { highWaterMark: 0 }) },
      partSize: partBytes,
      queueSize: inFlight,
      // They are cleared by the saved id, which works after a kill too.
      leavePartsOnError: true,
    });
    await new Promise<void>((resolve, reject) => {
      this.#onlyCommitLeft = resolve;
      upload.done().catch(reject);
    });
  }

  async #steer(command: string | undefined, { Body, PartNumber = 1 }: Additions, send: Send): Promise<void> {
    const { streaming } = this;
    switch (command) {
      case 'CreateMultipartUploadCommand':
        this.create = send;
        this.#signal = delayed(streaming.signal, OPENING_GRACE_MS);
        return streaming.begin();
      case 'UploadPartCommand':
        this.parts.set(PartNumber - 1, send);
        this.#signal = streaming.signal;
        return streaming.part(PartNumber - 1, Body as Buffer).finally(() => this.parts.delete(PartNumber - 1));
      case 'PutObjectCommand':
        if (!(await streaming.whole(Body as Buffer))) return this.#onlyCommitLeft();
        this.put = send;
        return this.#awaitCommit();
      case 'CompleteMultipartUploadCommand':
        this.complete = send;
        return this.#awaitCommit();
      default:
        throw new Error(`lib-storage made a request that is not provided for: ${command}`);
    }
  }

  /** A commit may take several tries, so the library hears of it only when the writer closes. */
  #awaitCommit(): Promise<void> {
    this.#signal = undefined;
    this.#onlyCommitLeft();
    return new Promise((resolve) => onAbort(this.streaming.signal, resolve));
  }
}

function delayed(signal: AbortSignal, milliseconds: number): AbortSignal {
  const later = new AbortController();
  onAbort(signal, () => setTimeout(() => later.abort(signal.reason), milliseconds).unref());
  return later.signal;
}
