import { STATUS_CODES } from 'node:http';
import { SluiceError } from '../../../../shared/errors';
import { displayUrl } from '../../../../shared/urls';
import { transientStatus } from '../../net/errors';
import type { Reply } from '../../net/reply';
import type { Site } from '../../net/site';
import { alreadyExists } from '../conflict';

const QUOTED_LENGTH = 300;

/** Words a server's refusal of an upload, with the start of what it said. */
export function uploadRefusal(reply: Reply, body: string, { place, url }: Site): SluiceError {
  const { status } = reply;
  const transient = transientStatus(status, reply.header('retry-after'), url.host);
  if (transient) return transient;
  const answer = `${status} ${STATUS_CODES[status] ?? ''}`.trim();
  const location = reply.header('location');
  if (status < 400 && location)
    return new SluiceError(
      'rejected',
      `${place} did not take the upload, and points to ${displayUrl(location)} (${answer}). Use that address, or sign in.`,
    );
  const words = body
    .replace(/<[^<>]*>/g, ' ')
    .replace(/\s+/g, ' ')
    .trim()
    .slice(0, QUOTED_LENGTH);
  const said = words ? ` It said: ${words}` : '';
  // A refusal of credentials often repeats them, so it is not quoted.
  if (status === 401 || status === 403)
    return new SluiceError(
      'bad-credentials',
      `${place} refused the upload (${answer}). Check the password or the header, or renew the link.`,
    );
  if (status === 412 && !reply.header('tus-version')) return alreadyExists(place);
  if (status === 413)
    return new SluiceError('too-large', `The upload is larger than ${place} takes (${answer}).${said}`);
  if (status === 422) return new SluiceError('invalid-data', `${place} found the data invalid (${answer}).${said}`);
  return new SluiceError('rejected', `${place} refused the upload (${answer}).${said}`);
}
