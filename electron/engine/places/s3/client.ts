import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { loadSharedConfigFiles } from '@smithy/core/config';
import type { OpenConnection } from '../../../../shared/connections';
import { SluiceError } from '../../../../shared/errors';
import { presetForEndpoint, S3_PRESETS, type S3Preset } from '../../../../shared/places/s3-presets';
import type { StepContext } from '../../common/contracts';
import { carrier, type SdkRequest } from './carrier';
import { describe, hasExpired, isFromCeph, regionNamedBy } from './errors';
import { isDirectoryBucket } from './parts';

/** One request may meet another region, a wrong clock and expired credentials, and the clock again with each new client. */
const MOST_CORRECTIONS = 5;
/** The client that replaced the expired one may itself be old by the time that a slow part is refused. */
const MOST_RENEWALS = 2;
const WRONG_CLOCK_MS = 240_000;

/** An S3 client for one connection or for the environment, with its errors in plain words. */
export class S3Access {
  readonly preset: S3Preset;
  readonly server: string;
  /** Known from the first refusal on. */
  isCeph = false;
  #region: string | undefined;
  #client: Promise<S3Client> | undefined;
  readonly #config: S3ClientConfig;

  constructor(
    saved: OpenConnection<'s3'> | undefined,
    private readonly context: StepContext,
  ) {
    // The SDK would tell every user of Node 20 to upgrade, in the middle of their progress bar.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
    const connection = saved?.connection;
    const endpoint = connection
      ? connection.endpoint
      : process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL || undefined;
    if (endpoint && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint)))
      throw new SluiceError(
        'invalid-call',
        'AWS_ENDPOINT_URL must be an address, and must start with http:// or https://.',
      );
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

  /** `address` names the object in messages. `work` is repeated at once after a refusal that says how to do better. */
  async use<T>(address: string, work: (client: S3Client) => Promise<T>): Promise<T> {
    for (let corrections = 0, renewals = 0; ; corrections++) {
      this.#client ??= this.#connect();
      const used = this.#client;
      const client = await used;
      const clockOffset = client.config.systemClockOffset;
      try {
        return await work(client);
      } catch (error) {
        this.context.signal.throwIfAborted();
        this.isCeph ||= isFromCeph(error);
        const region = regionNamedBy(error);
        const moved = region !== undefined && region !== (await client.config.region());
        // Credentials that state their expiry are renewed by the SDK. Others, such as a rewritten profile, need a new client.
        const renewable = hasExpired(error) && !this.#config.credentials && renewals++ < MOST_RENEWALS;
        // The SDK takes the store's time from each reply, and signs by that from then on.
        const clockSet = Math.abs(client.config.systemClockOffset - clockOffset) > WRONG_CLOCK_MS;
        if (corrections >= MOST_CORRECTIONS || !(moved || renewable || clockSet))
          throw describe(error, address, this.server);
        if (moved) this.#region = region;
        // Requests that were refused together share one new client.
        if ((moved || renewable) && this.#client === used) this.#client = undefined;
      }
    }
  }

  /** For one upload's own middleware. Its requests are made within `use`, through `signingAs`. */
  separateClient(signal: () => AbortSignal | undefined): S3Client {
    const region = this.#region ?? this.preset.region;
    return newClient({ ...this.#config, region, requestHandler: carrier(this.context, signal) });
  }

  async #connect(): Promise<S3Client> {
    // Read afresh each time, so that a renewed profile is seen. Left to itself, the SDK would ask the network for a region.
    const { configFile, credentialsFile } = await loadSharedConfigFiles({ ignoreCache: true });
    const profile = this.#config.profile ?? process.env.AWS_PROFILE ?? 'default';
    const ownEndpoint = this.#config.ignoreConfiguredEndpointUrls && this.#config.endpoint;
    this.#region ??=
      (ownEndpoint ? undefined : (configFile[profile]?.region ?? credentialsFile[profile]?.region)) ??
      this.preset.region;
    const requestHandler = carrier(this.context);
    // The credential chain makes its own clients for single sign-on, and takes their settings from `clientConfig` alone.
    const config = { ...this.#config, region: this.#region, requestHandler, clientConfig: { requestHandler } };
    return newClient(config);
  }
}

function newClient(config: S3ClientConfig): S3Client {
  const client = new S3Client(config);
  client.middlewareStack.add(
    (next) => (args) => {
      const request = args.request as SdkRequest;
      // The SDK names the operation in the query. No store needs that, and Google refuses it.
      delete request.query['x-id'];
      // Given an IP address, it also puts a slash too many after a directory bucket, which would be another key.
      const { Bucket = '' } = args.input as { Bucket?: string };
      if (isDirectoryBucket(Bucket) && request.path.startsWith(`/${Bucket}//`))
        request.path = request.path.replace('//', '/');
      return next(args);
    },
    { step: 'build' },
  );
  return client;
}

/** Has a separate client sign as the current one does, and passes on what it learns of the store's clock. */
export async function signingAs<T>(current: S3Client, separate: S3Client, work: () => Promise<T>): Promise<T> {
  const { region, credentials, s3ExpressIdentityProvider, systemClockOffset } = current.config;
  Object.assign(separate.config, { region, credentials, s3ExpressIdentityProvider, systemClockOffset });
  try {
    return await work();
  } finally {
    const learnt = separate.config.systemClockOffset;
    if (learnt !== systemClockOffset) current.config.systemClockOffset = learnt;
  }
}
