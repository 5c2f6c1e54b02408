import { STATUS_CODES } from 'node:http';
import { SluiceError } from '../../../../shared/errors';
import { displayUrl } from '../../../../shared/urls';
import { transientStatus } from '../../common/net/errors';
import type { Reply } from '../../common/net/reply';
import type { Site } from '../../common/net/site';
import { TransientError } from '../../common/stream/retry';

const QUOTED_LENGTH = 200;
const INDEX_CURE = 'Apache answers so for a folder with an index.html, until it is given "DirectoryIndex disabled".';

/** What was refused: "Cannot `verb` `address`". */
export interface Attempt {
  verb: string;
  address: string;
}

export const statusText = (status: number) => `${status} ${STATUS_CODES[status] ?? ''}`.trim();

export const notWebDav = (address: string, status: number) =>
  new SluiceError(
    'bad-reply',
    `There is no WebDAV server at ${address} (it answered ${statusText(status)}). Check the address: that of a Nextcloud has /remote.php/dav/files/NAME in it.${status === 405 ? ` ${INDEX_CURE}` : ''}`,
  );

export const hiddenByIndex = (address: string) =>
  new SluiceError(
    'bad-reply',
    `The server does not show the folder ${address} over WebDAV (${statusText(405)}). ${INDEX_CURE}`,
  );

export const negotiated = (address: string, how: string) =>
  new SluiceError(
    'rejected',
    `Cannot use the name ${address}: the server ${how}. Apache does that until its option MultiViews is turned off.`,
  );

export function statusError(status: number, { verb, address }: Attempt, said = ''): SluiceError {
  const words = (cause: string) => `Cannot ${verb} ${address}: ${cause} (${statusText(status)}).${said}`;
  switch (status) {
    case 403:
      // Unlike a missing permission, this would not meet the next file too.
      if (/\/\.ht[^/]*$/.test(address))
        return new SluiceError('rejected', words('web servers keep names such as .htaccess to themselves'));
      return new SluiceError('permission-denied', words('this account has no permission'));
    case 404:
    case 410:
      return new SluiceError('not-found', words('it is not there'));
    case 411:
      return new SluiceError(
        'unsupported-combination',
        `${words('the server must be told the size first')} Save it to a disk, and send that.`,
      );
    case 413:
      return new SluiceError('too-large', words('it is larger than the server, or a proxy before it, takes'));
    case 423:
      return new TransientError('file-error', words('it is locked by another program or user'));
    case 507:
      return new SluiceError('disk-full', words("the server's disk or this account's quota is full"));
    default:
      return transientStatus(status, undefined, address) ?? new SluiceError('rejected', words('the server refused'));
  }
}

/** Sabre's message, which Nextcloud uses, or the first paragraph of an error page. */
function saidIn(body: string): string {
  const words = /<(?:\w+:message|p)>([^<]+)/.exec(body)?.[1]?.replace(/\s+/g, ' ').trim();
  return words ? ` It said: ${words.slice(0, QUOTED_LENGTH)}` : '';
}

/** Takes the reply's body. */
export async function refusal(reply: Reply, attempt: Attempt, site: Site): Promise<SluiceError> {
  const { status } = reply;
  const body = await reply.answer();
  const start = `Cannot ${attempt.verb} ${attempt.address}`;
  if (status === 401) {
    const { message = 'Check the name and the password.', advice } = site.signInProblem(reply) ?? {};
    // The password may be a saved connection's, which is no link.
    return new SluiceError('bad-credentials', `${start}. ${message.replace(' in the link', '')}`, { advice });
  }
  const location = reply.header('location');
  if (status < 400 && location) {
    const elsewhere = `the server points to ${displayUrl(location)} (${statusText(status)})`;
    return new SluiceError('bad-reply', `${start}: ${elsewhere}. Use its WebDAV address, with davs:// for https.`);
  }
  const said = saidIn(site.withoutSecrets(body));
  const passing = transientStatus(status, reply.header('retry-after'), site.url.host);
  if (!passing) return statusError(status, attempt, said);
  return new TransientError(passing.code, `${start}: ${passing.message}${said}`, passing.retryAfterMs);
}
