import { SluiceError } from '../../../../shared/errors';
import { UNENCRYPTED } from '../../../../shared/places/ftp';
import type { StepContext } from '../../common/contracts';
import { type Endpoint, hostAndPort } from '../../common/net/connecting';
import { Keyring } from '../../common/net/sign-in/keyring';
import { isSendable } from './control';
import { utf8Wire } from './names';

export interface Account extends Endpoint {
  scheme: 'ftp' | 'ftpes' | 'ftps';
  user?: string;
  password?: string;
  isSaved: boolean;
}

export interface Credentials {
  user: string;
  password?: string;
  /** Where the password is from, as in "the password ...". Absent where there is no secret one. */
  from?: string;
}

const isAnonymous = (user: string) => /^(anonymous|ftp)$/i.test(user);
const originOf = (account: Account) => `${account.scheme}://${hostAndPort(account).toLowerCase()}`;

/** In the order in which they are tried. The keychain is asked only when it comes to that. */
export async function* credentialsFor(account: Account, context: StepContext): AsyncIterable<Credentials> {
  const { user, password, isSaved } = account;
  const keyring = Keyring.of(context);
  if (password !== undefined)
    yield sendable({ user: user ?? 'anonymous', password, from: isSaved ? 'of the connection' : 'in the address' });
  const entered = await keyring.entered(originOf(account), 'likely');
  const fits = entered && (!user || isAnonymous(user) || entered.user === user) && entered.password !== password;
  if (fits) yield sendable({ ...entered, from: 'that was entered for it' });
  if (fits || password !== undefined) return;
  const entry = await keyring.netrcEntry(
    new URL(`tcp://${hostAndPort(account).toLowerCase().replace(/%.*]/, ']')}`),
    user,
  );
  if (entry?.user && entry.password) yield sendable({ user: entry.user, password: entry.password, from: 'in .netrc' });
  else {
    const name = user ?? (entry?.user || 'anonymous');
    yield sendable({ user: name, password: isAnonymous(name) ? 'anonymous@' : undefined });
  }
}

function sendable(credentials: Credentials): Credentials {
  if (isSendable(utf8Wire(`USER ${credentials.user}${credentials.password ?? ''}`))) return credentials;
  throw new SluiceError('invalid-call', 'FTP cannot carry a user name or password with a control character.');
}

/** The server's reply is left out, since it may repeat the password. */
export function signInRefused(account: Account, { from, password }: Credentials, context: StepContext): SluiceError {
  const cause = from
    ? `says that the name or password ${from} is wrong`
    : `asks for a ${password === undefined ? 'password' : 'name and password'}, and none was given`;
  const user = account.user && !isAnonymous(account.user) ? account.user : undefined;
  return new SluiceError('bad-credentials', `${hostAndPort(account)} ${cause}.`, {
    advice: [{ code: 'sign-in', job: context.jobId, origin: originOf(account), ...(user && { user }) }],
  });
}

const plainWarning = (context: StepContext) => context.shared('ftp warning', () => ({ isGiven: false, close() {} }));

/** The job's own notices have it. */
export function notePlainWarning(context: StepContext): void {
  plainWarning(context).isGiven = true;
}

export function warnOfPlain(context: StepContext): void {
  if (!plainWarning(context).isGiven) context.log(UNENCRYPTED, 'warning');
  notePlainWarning(context);
}
