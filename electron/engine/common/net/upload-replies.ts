import { STATUS_CODES } from 'node:http';
import { SluiceError } from '../../../../shared/errors';
import { displayUrl } from '../../../../shared/urls';
import { transientStatus } from './errors';
import type { Reply } from './reply';
import type { Site } from './site';

const QUOTED_LENGTH = 300;

/** Words a server's refusal of an upload, as one that may pass where its status says so. */
export function uploadRefusal(reply: Reply, body: string, site: Site): SluiceError {
  return transientStatus(reply.status, reply.header('retry-after'), site.url.host) ?? plainRefusal(reply, body, site);
}

/** Words a refusal as final, with the start of what the server said. */
export function plainRefusal(reply: Reply, body: string, site: Site): SluiceError {
  const { place } = site;
  const { status } = reply;
  const answer = `${status} ${STATUS_CODES[status] ?? ''}`.trim();
  const location = reply.header('location');
  if (status < 400 && location)
    return new SluiceError(
      'rejected',
      `${place} did not take the upload, and points to ${displayUrl(location)} (${answer}). Use that address, or sign in.`,
    );
  const words = site
    .withoutSecrets(body)
    .replace(/<[^<>]*>/g, ' ')
    .replace(/\s+/g, ' ')
    .trim()
    .slice(0, QUOTED_LENGTH);
  const said = words ? ` It said: ${words}` : '';
  // A refusal of credentials often repeats them, so it is not quoted.
  if (status === 401 || status === 403) {
    const { message = 'Check the password or the header, or renew the link.', advice } =
      site.signInProblem(reply) ?? {};
    return new SluiceError('bad-credentials', `${place} refused the upload (${answer}). ${message}${site.cookieHint}`, {
      advice,
    });
  }
  if (status === 413)
    return new SluiceError('too-large', `The upload is larger than ${place} takes (${answer}).${said}`);
  if (status === 422) return new SluiceError('invalid-data', `${place} found the data invalid (${answer}).${said}`);
  return new SluiceError('rejected', `${place} refused the upload (${answer}).${said}`);
}

/** For the reply to a look. A bare 500 is how some scripts answer a method that they do not know. */
export function throwIfPassing(reply: Reply, url: URL): void {
  const passing = reply.status !== 500 && transientStatus(reply.status, reply.header('retry-after'), url.host);
  if (passing) throw passing;
}
