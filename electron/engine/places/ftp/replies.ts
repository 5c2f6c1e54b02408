import { SluiceError } from '../../../../shared/errors';
import { utf8OrLatin1 } from '../../common/net/small-files';
import { TransientError } from '../../common/stream/retry';

export interface Reply {
  code: number;
  /** All its lines, with their codes. */
  text: string;
}

const LONGEST_QUOTE = 200;
const BAD_NAME = /(prohibited|invalid|forbidden) (file ?name|directory name|command argument)|label syntax is/i;

export const isDone = ({ code }: Reply) => code >= 200 && code < 300;
export const isUnknownCommand = ({ code }: Reply) => [500, 502, 504].includes(code);

/** The server's own words, in brackets. */
export function quoted({ text }: Reply): string {
  const words = utf8OrLatin1(Buffer.from(text.slice(0, 4 * LONGEST_QUOTE), 'latin1'));
  const line = words.replace(/\n\d{3}[ -]/g, ' ').replace(/[\p{Cc}\p{Cf}\s]+/gu, ' ');
  return `(${line.slice(0, LONGEST_QUOTE).replace(/[. ]+$/, '')})`;
}

const without = (wire: string, text: string) => (wire.length > 1 ? text.replaceAll(wire, '') : text);

/** One code stands for many causes, so the words decide. A name that they repeat must not. */
export function causeIn({ code, text }: Reply, wire = ''): 'full' | 'missing' | 'forbidden' | undefined {
  const words = without(wire, text);
  if (code === 452 || code === 552 || /no space|disk (is )?full|quota|not enough space/i.test(words)) return 'full';
  if (/permission|denied|not (permitted|allowed)|read-only|forbidden/i.test(words)) return 'forbidden';
  return /no such|not found|(not|n't) exist|cannot find|not a directory/i.test(words) ? 'missing' : undefined;
}

/** What is being done, for messages. */
export interface Deed {
  /** As in "Cannot ...". */
  what: string;
  /** The path as it was sent. */
  wire?: string;
}

export function refusal(reply: Reply, { what, wire }: Deed): SluiceError {
  const says = (cause: string) => `Cannot ${what}: ${cause} ${quoted(reply)}.`;
  const cause = causeIn(reply, wire);
  if (cause === 'full') return new SluiceError('disk-full', says("the server's disk or the account's quota is full"));
  // All that vsftpd and Pure-FTPd say of a full disk.
  if (/^4.*(failure writing to local|error during write to) file/is.test(reply.text))
    return new SluiceError('disk-full', says("the server's disk or the account's quota is probably full"));
  if (reply.code === 522) return new SluiceError('bad-reply', says("the server refused the data connection's TLS"));
  if (reply.code === 425 || reply.code === 426 || /^45\d.transfer aborted/i.test(reply.text))
    return new TransientError('connection-lost', says('the data connection broke'));
  // Unlike a missing permission, this would not meet the next file too.
  if (BAD_NAME.test(without(wire ?? '', reply.text)))
    return new SluiceError('rejected', says('the server does not allow this name'));
  if (cause === 'missing') return new SluiceError('not-found', says('it is not there'));
  if (cause === 'forbidden') return new SluiceError('permission-denied', says('this account has no permission'));
  if (reply.code >= 400 && reply.code < 500) return new TransientError('server-error', says('the server failed'));
  if ([530, 532, 550, 553].includes(reply.code))
    return new SluiceError('permission-denied', says('the server refused, probably for lack of permission'));
  return new SluiceError(reply.code >= 500 ? 'rejected' : 'bad-reply', says('the server did not do it'));
}
