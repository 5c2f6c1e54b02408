import type { S3ClientConfig } from '@aws-sdk/client-s3';
import type { Bytes, StepContext } from '../../common/contracts';
import { HttpClient } from '../../common/net/client';
import { flatHeaders, ReplyStream } from '../../common/objects/replies';
import { COMMIT_REPLY_MS } from '../../common/objects/store';

/** The SDK hands the second argument of `send` to its carrier. */
export interface SendOptions {
  abortSignal?: AbortSignal;
  encoding?: 'gzip' | 'identity';
}

/** The parts of the SDK's request that are sent. */
export interface SdkRequest {
  protocol: string;
  hostname: string;
  port?: number;
  method: string;
  path: string;
  query: Record<string, string | string[] | null>;
  headers: Record<string, string>;
  body?: Bytes | Uint8Array | string;
}

const encode = (text: string) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);

/** The SDK signs and parses; Sluice's own client carries, so that proxies, stalls and cancelling work as everywhere else. */
export function carrier(
  context: StepContext,
  signal?: () => AbortSignal | undefined,
): S3ClientConfig['requestHandler'] {
  return {
    async handle({ protocol, hostname, port, method, path, query, headers, body }: SdkRequest, options?: SendOptions) {
      const pairs = Object.entries(query).flatMap(([name, values]) =>
        [values].flat().map((value) => (value === null ? encode(name) : `${encode(name)}=${encode(value)}`)),
      );
      const url = new URL(`${protocol}//${hostname}${port ? `:${port}` : ''}`);
      const slow = (method === 'POST' && 'uploadId' in query) || 'x-amz-copy-source' in headers;
      const replyMs = slow ? COMMIT_REPLY_MS : undefined;
      const reply = await HttpClient.of(context).send({
        method,
        url,
        path: pairs.length > 0 ? `${path}?${pairs.join('&')}` : path,
        // Added after signing, since Google and many proxies rewrite it.
        headers: { ...headers, 'accept-encoding': options?.encoding },
        body,
        signal: options?.abortSignal ?? signal?.(),
        replyMs,
      });
      return { response: { statusCode: reply.status, headers: flatHeaders(reply), body: new ReplyStream(reply) } };
    },
  };
}
