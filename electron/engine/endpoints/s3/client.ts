import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { loadSharedConfigFiles } from '@smithy/core/config';
import { messageOf, SluiceError } from '../../../../shared/errors';
import { presetForEndpoint, S3_PRESETS, type S3Preset } from '../../../../shared/s3-presets';
import type { Bytes, OpenConnection, StepContext } from '../../contracts';
import { HttpClient } from '../../net/client';
import { transientStatus } from '../../net/errors';
import { StartOver, TransientError } from '../../stream/retry';
import { alreadyExists } from '../conflict';
import { flatHeaders, ReplyStream } from '../objects/replies';
import { COMMIT_REPLY_MS } from '../objects/store';

/** The parts of the SDK's request that are sent. */
interface SdkRequest {
  protocol: string;
  hostname: string;
  port?: number;
  method: string;
  path: string;
  query: Record<string, string | string[] | null>;
  headers: Record<string, string>;
  body?: Bytes | Uint8Array | string;
}

interface SdkError extends Error {
  $metadata?: { httpStatusCode?: number };
  $response?: { headers?: Record<string, string> };
}

export const statusOf = (error: unknown) => (error as SdkError).$metadata?.httpStatusCode;
const nameOf = (error: unknown) => (error as SdkError).name;

const encode = (text: string) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);

/** The SDK signs and parses; Sluice's own client carries, so that proxies, stalls and cancelling work as everywhere else. */
function carrier(context: StepContext): S3ClientConfig['requestHandler'] {
  return {
    async handle(
      { protocol, hostname, port, method, path, query, headers, body }: SdkRequest,
      options?: { abortSignal?: AbortSignal },
    ) {
      const pairs = Object.entries(query).flatMap(([name, values]) =>
        [values].flat().map((value) => (value === null ? encode(name) : `${encode(name)}=${encode(value)}`)),
      );
      const url = new URL(`${protocol}//${hostname}${port ? `:${port}` : ''}`);
      const replyMs = method === 'POST' && 'uploadId' in query ? COMMIT_REPLY_MS : undefined;
      const reply = await HttpClient.of(context).send({
        method,
        url,
        path: pairs.length > 0 ? `${path}?${pairs.join('&')}` : path,
        headers,
        body,
        signal: options?.abortSignal,
        replyMs,
      });
      return { response: { statusCode: reply.status, headers: flatHeaders(reply), body: new ReplyStream(reply) } };
    },
  };
}

/** An S3 client for one connection or for the environment, with its errors in plain words. */
export class S3Access {
  readonly preset: S3Preset;
  readonly server: string;
  #region: string | undefined;
  #client: Promise<S3Client> | undefined;
  #renewedAt = 0;
  readonly #config: S3ClientConfig;

  constructor(
    saved: OpenConnection | undefined,
    private readonly context: StepContext,
  ) {
    // The SDK would tell every user of Node 20 to upgrade, in the middle of their progress bar.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
    const connection = saved?.connection.kind === 's3' ? saved.connection : undefined;
    const endpoint = connection
      ? connection.endpoint
      : process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL || undefined;
    if (endpoint && !/^https?:\/\//i.test(endpoint))
      throw new SluiceError('invalid-call', 'AWS_ENDPOINT_URL must start with http:// or https://.');
    if (connection && !endpoint && connection.preset !== 'aws')
      throw new SluiceError(
        'bad-credentials',
        `The connection "${connection.name}" has no address. Edit it and add one.`,
      );
    this.preset = S3_PRESETS[connection?.preset ?? presetForEndpoint(endpoint)];
    this.server = endpoint ? new URL(endpoint).host : 'Amazon S3';
    this.#region = connection
      ? connection.region
      : process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || undefined;
    const { secretAccessKey, sessionToken } = saved?.secrets ?? {};
    this.#config = {
      endpoint,
      // A saved connection means the store that it names, whatever the environment says.
      ignoreConfiguredEndpointUrls: connection !== undefined,
      profile: connection?.profile,
      credentials:
        connection?.accessKeyId && secretAccessKey
          ? { accessKeyId: connection.accessKeyId, secretAccessKey, sessionToken }
          : undefined,
      forcePathStyle: this.preset.pathStyle,
      maxAttempts: 1,
      expectContinueHeader: false,
      // Several stores refuse the SDK's CRC32 or, worse, store its framing. Every part carries Content-MD5 in its place.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      logger: { debug() {}, info() {}, warn() {}, error() {} },
    };
  }

  /** `address` names the object in messages. */
  async use<T>(address: string, work: (client: S3Client) => Promise<T>): Promise<T> {
    try {
      this.#client ??= this.#connect();
      return await work(await this.#client);
    } catch (error) {
      this.context.signal.throwIfAborted();
      throw this.#describe(error, address);
    }
  }

  async #connect(): Promise<S3Client> {
    // Read afresh each time, so that a renewed profile is seen. Left to itself, the SDK would ask the network for a region.
    const { configFile, credentialsFile } = await loadSharedConfigFiles({ ignoreCache: true });
    const profile = this.#config.profile ?? process.env.AWS_PROFILE ?? 'default';
    const ownEndpoint = this.#config.ignoreConfiguredEndpointUrls && this.#config.endpoint;
    this.#region ??=
      (ownEndpoint ? undefined : (configFile[profile]?.region ?? credentialsFile[profile]?.region)) ??
      this.preset.region;
    return new S3Client({ ...this.#config, region: this.#region, requestHandler: carrier(this.context) });
  }

  #describe(error: unknown, address: string): unknown {
    if (error instanceof SluiceError) return error;
    const { server } = this;
    const name = nameOf(error);
    const status = statusOf(error) ?? 0;
    const headers = (error as SdkError).$response?.headers ?? {};
    const region = headers['x-amz-bucket-region'];
    if (region && region !== this.#region && (status === 301 || status === 400)) {
      this.#region = region;
      this.#client = undefined;
      return new TransientError('server-error', `The bucket is in the region ${region}.`);
    }
    switch (name) {
      case 'CredentialsProviderError':
      case 'TokenProviderError':
        return new SluiceError(
          'bad-credentials',
          `No usable credentials were found for ${server}. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or AWS_PROFILE, or save a connection. (${messageOf(error)})`,
        );
      case 'ExpiredToken':
      case 'TokenRefreshRequired':
        return this.#renew();
      case 'InvalidAccessKeyId':
        return new SluiceError(
          'bad-credentials',
          `${server} does not know this access key. Check the key and the address.`,
        );
      case 'SignatureDoesNotMatch':
        return new SluiceError(
          'bad-credentials',
          `${server} refused the credentials: the secret key does not match the access key.`,
        );
      case 'RequestTimeTooSkewed':
        return new TransientError('server-error', `This computer's clock is too far from that of ${server}.`);
      case 'NoSuchBucket':
        return new SluiceError('not-found', `The bucket of ${address} does not exist on ${server}.`);
      case 'NoSuchUpload':
      case 'InvalidPart':
      case 'ConditionalRequestConflict':
        return new StartOver('source-changed', `${server} no longer has the unfinished upload of ${address}.`);
      case 'BadDigest':
      case 'IncompleteBody':
      case 'RequestTimeout':
        return new TransientError('connection-lost', `A part of ${address} was damaged on its way.`);
      case 'InternalError':
      case 'SlowDown':
        // These also come in the body of a 200.
        return transientStatus(name === 'SlowDown' ? 503 : 500, headers['retry-after'], server);
    }
    if (status === 412) return alreadyExists(address);
    if (status === 401 || status === 403)
      return new SluiceError(
        'bad-credentials',
        `${server} refused access to ${address}. Check the access key, the secret key and their permissions.`,
      );
    if (status === 200) return new TransientError('bad-reply', `${server} sent a reply that cannot be read.`);
    return (
      transientStatus(status, headers['retry-after'], server) ??
      (status
        ? new SluiceError('rejected', `${server} refused ${address}: ${name} (${status}). ${messageOf(error)}`)
        : error)
    );
  }

  /** Credentials that state their expiry are renewed by the SDK. Others, such as a rewritten profile, need a new client. */
  #renew(): SluiceError {
    const message = `The credentials for ${this.server} have expired.`;
    const sinceRenewal = Date.now() - this.#renewedAt;
    if (this.#config.credentials || (sinceRenewal > 2000 && sinceRenewal < 60_000))
      return new SluiceError('bad-credentials', `${message} Renew them and resume.`);
    if (sinceRenewal >= 60_000) this.#renewedAt = Date.now();
    this.#client = undefined;
    return new TransientError('bad-credentials', message);
  }
}
