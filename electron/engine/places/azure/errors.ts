import { messageOf, SluiceError } from '../../../../shared/errors';
import { alreadyExists } from '../../common/conflict';
import { transientStatus } from '../../common/net/errors';
import { archived, ownReason, storeFull, strangeReply, withReason } from '../../common/objects/replies';
import { Forbidden } from '../../common/objects/store';
import { StartOver, TransientError } from '../../common/stream/retry';

/** Azure refuses a signature that is dated further than this from its own time. */
const MOST_CLOCK_ERROR_MS = 15 * 60_000;

interface AzureError extends Error {
  statusCode?: number;
  code?: string;
  details?: { errorCode?: string; authenticationErrorDetail?: string };
  response?: { headers?: { get(name: string): string | undefined } };
}

export const statusOf = (error: unknown) => (error as AzureError).statusCode;
const headerOf = (error: unknown, name: string) => (error as AzureError).response?.headers?.get(name);

/** The reply to a HEAD has it only in a header. */
export const codeOf = (error: unknown) => headerOf(error, 'x-ms-error-code') ?? (error as AzureError).code;

export const ignoreMissing = (error: unknown) =>
  statusOf(error) === 404 && codeOf(error) !== 'ContainerNotFound' ? undefined : Promise.reject(error);

/** Words the SDK's error. Its code decides whether the blocks that were sent are kept. */
export function describe(error: unknown, address: string, server: string): unknown {
  const status = statusOf(error);
  if (error instanceof SluiceError || status === undefined) return error;
  if (status < 300) return strangeReply(server, address, 'is not what Azure sends');
  const code = codeOf(error)?.replace('PARSE_ERROR', '');
  // Other details quote the signature.
  const timeFrame = /not valid in the specified time frame.*/.exec(
    (error as AzureError).details?.authenticationErrorDetail ?? '',
  );
  const reason = code ? ownReason(code, timeFrame?.[0] ?? messageOf(error).split('\n')[0]) : ownReason(status);
  switch (code) {
    case 'ContainerNotFound':
      return new SluiceError('not-found', `The container of ${address} does not exist on ${server}.`);
    case 'BlobAlreadyExists':
    case 'ConditionNotMet':
      return alreadyExists(address);
    case 'BlobArchived':
    case 'BlobBeingRehydrated':
      return archived(address, reason);
    case 'Md5Mismatch':
      return new TransientError('connection-lost', `A block of ${address} was damaged on its way.`);
    case 'InvalidBlockList':
      return new StartOver('source-changed', `${server} no longer has the blocks of ${address}.`);
  }
  if (status === 507) return storeFull(server, address, reason);
  if (status === 401 || status === 403) {
    const refusal = `${server} refused access to ${address}${reason}.`;
    const advice = 'Check the account key, or the SAS with its permissions and its expiry.';
    if (code !== 'AuthenticationFailed') return new Forbidden(`${refusal} ${advice}`);
    const wrongClock = Math.abs(Date.parse(headerOf(error, 'date') ?? '') - Date.now()) > MOST_CLOCK_ERROR_MS;
    const clock = `This computer's clock is too far from the store's. Set it and resume.`;
    return new SluiceError('bad-credentials', `${refusal} ${wrongClock ? clock : advice}`);
  }
  return (
    withReason(transientStatus(status, headerOf(error, 'retry-after'), server), code && reason) ??
    // A refusal with no reason may be a proxy's, and says nothing against the blocks that the store has.
    new SluiceError(code ? 'rejected' : 'bad-reply', `${server} refused ${address}${reason}.`)
  );
}
