/** Finds the password, and decides which of a server's requests for it are answered. */

import type { EventEmitter } from 'node:events';
import { statSync } from 'node:fs';
import { SluiceError } from '../../../../shared/errors';
import { badAddress, fileIfThere, type Parameters, type Warn } from './parameters';
import { labelOf, type Server, SOCKET_FOLDERS } from './servers';

const METHODS = ['password', 'md5', 'scram-sha-256', 'none', 'gss', 'sspi', 'oauth'];
const BOUND_SCRAM = 'SCRAM-SHA-256-PLUS';
const FIELD = String.raw`((?:\\.|[^:\\])*)`;
const PASSWORD_LINE = new RegExp(`^${Array(5).fill(FIELD).join(':')}`);

const unescaped = (field: string) => field.replace(/\\(.)/g, '$1');

/** From the address or the environment, or else the first line that fits in the password file. */
export function passwordFor(
  parameters: Parameters,
  { host, port }: Server,
  database: string,
  user: string,
  warn: Warn,
): string | undefined {
  const given = parameters.get('password');
  if (given !== undefined) return given;
  const path = parameters.get('passfile') ?? parameters.usersFile('.pgpass', 'pgpass.conf');
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) return undefined;
  if (process.platform !== 'win32' && stats.mode & 0o077) {
    warn(`The password file ${path} is not used, since others have access to it. Give it the mode 0600.`);
    return undefined;
  }
  const wanted = [SOCKET_FOLDERS.includes(host) ? [host, 'localhost'] : [host], [String(port)], [database], [user]];
  for (const line of (fileIfThere(path) ?? '').split(/\r?\n/)) {
    const [, ...fields] = (!line.startsWith('#') && PASSWORD_LINE.exec(line)) || [];
    const password = fields.pop();
    if (
      password !== undefined &&
      fields.every((field, index) => field === '*' || wanted[index]?.includes(unescaped(field)))
    )
      return unescaped(password) || undefined;
  }
  return undefined;
}

function allowedMethods(given: string | undefined): string[] {
  const listed = given?.split(',') ?? METHODS;
  const isNegated = listed.every((each) => each.startsWith('!'));
  const names = isNegated ? listed.map((each) => each.slice(1)) : listed;
  if (!names.every((name) => METHODS.includes(name)))
    badAddress(`require_auth must list some of ${METHODS.join(', ')}, either all or none of them after a "!"`);
  return METHODS.filter((method) => names.includes(method) !== isNegated);
}

/** `channel_binding` and `require_auth`. */
export class SignInPolicy {
  readonly binding: 'prefer' | 'disable' | 'require';
  readonly #allowed: string[];

  constructor(parameters: Parameters) {
    this.binding = parameters.choice('channel_binding', ['prefer', 'disable', 'require']);
    this.#allowed = allowedMethods(parameters.get('require_auth'));
  }

  /** Hears each of the server's messages before pg does. `refuse` must close the socket at once, so that no answer gets out. */
  guard(messages: EventEmitter, server: Server, isEncrypted: boolean, refuse: (error: SluiceError) => void): void {
    let step: 'unasked' | 'answered' | 'proving' | 'proved' = 'unasked';
    const refuseFor = (why: string) =>
      refuse(new SluiceError('bad-credentials', `Sluice did not sign in to ${labelOf(server)}: ${why}.`));
    const asks = (method: string, next: typeof step, isBound = false) => {
      const how = method === 'none' ? 'asks for no password' : `asks for a sign-in by "${method}"`;
      if (this.binding === 'require' && !isBound)
        refuseFor(
          `channel_binding is required, but ${isEncrypted ? `the server ${how}, without channel binding` : 'the connection has no TLS'}`,
        );
      else if (!this.#allowed.includes(method)) refuseFor(`the server ${how}, which require_auth does not allow`);
      step = next;
    };
    const finished = () => {
      if (step === 'unasked') asks('none', 'answered');
      else if (step === 'proving') refuseFor('the server did not prove that it knows the password');
    };
    messages
      .on('authenticationCleartextPassword', () => asks('password', 'answered'))
      .on('authenticationMD5Password', () => asks('md5', 'answered'))
      .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) =>
        asks('scram-sha-256', 'proving', isEncrypted && mechanisms.includes(BOUND_SCRAM)),
      )
      // pg fails the connection if this proof is wrong, or was not due.
      .on('authenticationSASLFinal', () => (step = 'proved'))
      .on('authenticationOk', finished)
      .once('readyForQuery', finished);
  }
}
