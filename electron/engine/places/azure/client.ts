import { PassThrough } from 'node:stream';
import { toHttpHeadersLike } from '@azure/core-http-compat';
import { createHttpHeaders } from '@azure/core-rest-pipeline';
import { BlobServiceClient, type StoragePipelineOptions, StorageSharedKeyCredential } from '@azure/storage-blob';
import type { OpenConnection } from '../../../../shared/connections';
import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import { HttpClient } from '../../common/net/client';
import type { Reply } from '../../common/net/reply';
import { flatHeaders } from '../../common/objects/replies';
import { COMMIT_REPLY_MS } from '../../common/objects/store';

/** A full list of 50,000 blocks is the largest reply that is read as text. */
const LARGEST_TEXT = 32 * 1024 * 1024;

/** A download's reply, by its request's signal. The SDK never gets the body, since it would buffer and retry on its own. */
export const downloads = new WeakMap<object, Reply>();

/** The SDK signs and parses; Sluice's own client carries, so that proxies, stalls and cancelling work as everywhere else. */
function pipelineOptions(context: StepContext): StoragePipelineOptions {
  return {
    retryOptions: { maxTries: 1 },
    httpClient: {
      async sendRequest(request) {
        const url = new URL(request.url);
        const reply = await HttpClient.of(context).send({
          method: request.method,
          url,
          headers: request.headers.rawHeaders(),
          body: typeof request.body === 'function' ? request.body() : request.body,
          signal: request.abortSignal instanceof AbortSignal ? request.abortSignal : undefined,
          replyMs: url.searchParams.get('comp') === 'blocklist' ? COMMIT_REPLY_MS : undefined,
        });
        const streamed = request.streamResponseStatusCodes?.has(reply.status);
        if (streamed && request.abortSignal) downloads.set(request.abortSignal, reply);
        const body = streamed
          ? { readableStreamBody: new PassThrough() }
          : { bodyAsText: await reply.text(LARGEST_TEXT) };
        return {
          request,
          status: reply.status,
          headers: toHttpHeadersLike(createHttpHeaders(flatHeaders(reply))),
          ...body,
        };
      },
    },
  };
}

function fromEnvironment(): OpenConnection<'azure'> {
  const {
    AZURE_STORAGE_ACCOUNT: account,
    AZURE_STORAGE_CONNECTION_STRING: connectionString,
    AZURE_STORAGE_KEY: accountKey,
    AZURE_STORAGE_SAS_TOKEN: sas,
  } = process.env;
  return { connection: { kind: 'azure', name: '', account }, secrets: { connectionString, accountKey, sas } };
}

export function connect(saved: OpenConnection<'azure'> | undefined, context: StepContext): BlobServiceClient {
  const { connection, secrets } = saved ?? fromEnvironment();
  const { connectionString, accountKey, sas } = secrets;
  const { account } = connection;
  const endpoint = connection.endpoint ?? (account && `https://${account}.blob.core.windows.net`);
  const options = pipelineOptions(context);
  try {
    if (connectionString) return BlobServiceClient.fromConnectionString(connectionString, options);
    if (endpoint && account && accountKey)
      return new BlobServiceClient(endpoint, new StorageSharedKeyCredential(account, accountKey), options);
    if (endpoint && sas) return new BlobServiceClient(`${endpoint}?${sas.replace(/^.*\?/, '')}`, undefined, options);
  } catch {
    // The SDK's message may quote the string.
    throw new SluiceError(
      'bad-credentials',
      'The Azure connection string cannot be read. Copy it again from the portal.',
    );
  }
  throw new SluiceError(
    'bad-credentials',
    'Azure needs a connection string, or an account with its key or a SAS. Set AZURE_STORAGE_CONNECTION_STRING, or save a connection.',
  );
}
