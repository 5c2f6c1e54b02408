import { messageOf, SluiceError } from '../../../../shared/errors';
import { alreadyExists } from '../../common/conflict';
import { transientStatus } from '../../common/net/errors';
import { archived, ownReason, storeFull, strangeReply, withReason } from '../../common/objects/replies';
import { Forbidden } from '../../common/objects/store';
import { StartOver, TransientError } from '../../common/stream/retry';

interface SdkError extends Error {
  $metadata?: { httpStatusCode?: number };
  $response?: { headers?: Record<string, string> };
  /** These are from the reply's body, if it had one. */
  Code?: string;
  Region?: string;
}

const FULL = /StorageFull|Quota|Insufficient(Capacity|Storage)/;
const EXPIRED = ['ExpiredToken', 'ExpiredTokenException', 'TokenRefreshRequired', 'InvalidToken', 'InvalidTokenId'];

export const statusOf = (error: unknown) => (error as SdkError).$metadata?.httpStatusCode;
export const nameOf = (error: unknown) => (error as SdkError).name;
const headersOf = (error: unknown) => (error as SdkError).$response?.headers ?? {};

export const hasExpired = (error: unknown) => EXPIRED.includes(nameOf(error));

/** Ceph gives itself away by the form of its request ids. */
export const isCephsId = (requestId = '') => /^tx[0-9a-f]{21}-[0-9a-f]{10}-/.test(requestId);
export const isFromCeph = (error: unknown) => isCephsId(headersOf(error)['x-amz-request-id']);

export function regionNamedBy(error: unknown): string | undefined {
  const region = headersOf(error)['x-amz-bucket-region'] ?? (error as SdkError).Region;
  return [301, 307, 400].includes(statusOf(error) ?? 0) && /^[\w-]+$/.test(region ?? '') ? region : undefined;
}

/** Words the SDK's error. Its code decides whether the parts that were sent are kept. */
export function describe(error: unknown, address: string, server: string): unknown {
  if (/invalid (authorization|x-amz-security-token) header/i.test(messageOf(error))) {
    return new SluiceError(
      'bad-credentials',
      `The access key or the session token for ${server} has a line break or another control character in it.`,
    );
  }
  if (error instanceof SluiceError) return error;
  const name = nameOf(error);
  const status = statusOf(error);
  const { Code } = error as SdkError;
  const reason = Code ? ownReason(Code, messageOf(error).replace(/^UnknownError$/, '')) : ownReason(status);
  const credentials = (message: string) => new SluiceError('bad-credentials', message);

  if (hasExpired(error))
    return credentials(
      `The credentials for ${server} have expired or are no longer valid${reason}. Renew them and resume.`,
    );
  if (status === 507 || FULL.test(Code ?? '')) return storeFull(server, address, reason);
  switch (name) {
    case 'CredentialsProviderError':
    case 'TokenProviderError':
      return credentials(
        `No usable credentials were found for ${server}. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or AWS_PROFILE, or save a connection. (${messageOf(error)})`,
      );
    case 'InvalidAccessKeyId':
      return credentials(`${server} does not know this access key${reason}. Check the key and the address.`);
    case 'SignatureDoesNotMatch':
      return credentials(`${server} refused the credentials: the secret key does not match the access key${reason}.`);
    case 'AuthorizationHeaderMalformed':
    case 'IllegalLocationConstraintException':
      return credentials(`${server} refused the signature for ${address}${reason}. Check the region and the address.`);
    case 'RequestTimeTooSkewed':
      return new TransientError('server-error', `This computer's clock is too far from that of ${server}${reason}.`);
    case 'InvalidObjectState':
      return archived(address, reason);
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
    case 'OperationAborted':
      return new TransientError('server-busy', `${server} is busy with ${address}${reason}.`);
  }
  if (status === undefined) return error;
  // An error in the body of a 200 has no status of its own.
  if (status === 412 || name === 'PreconditionFailed') return alreadyExists(address);
  if (status === 401 || status === 403 || name === 'AccessDenied')
    return new Forbidden(
      `${server} refused access to ${address}${reason}. Check the access key, the secret key and their permissions.`,
    );
  if (status < 300 && !Code) return strangeReply(server, address, 'cannot be read');
  if (status >= 300 && status < 400) {
    const region = regionNamedBy(error);
    return credentials(
      `${server} says that the bucket of ${address} is ${region ? `in ${region}` : 'elsewhere'}${reason}. Check the region and the address.`,
    );
  }
  const like = name === 'InternalError' || status < 300 ? 500 : status;
  return (
    withReason(transientStatus(like, headersOf(error)['retry-after'], server), Code && reason) ??
    // A refusal with no reason may be a proxy's, and says nothing against the parts that the store has.
    new SluiceError(Code ? 'rejected' : 'bad-reply', `${server} refused ${address}${reason}.`)
  );
}
