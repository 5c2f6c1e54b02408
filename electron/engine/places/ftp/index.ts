import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { serverAddress } from '../../../../shared/places/servers';
import { remotePlace } from '../../common/remote/place';
import { type Account, notePlainWarning } from './account';
import { Pool } from './pool';
import { FtpServer } from './server';
import { Door } from './session';

export const { source, destination, folders } = remotePlace('ftp', (place: SourceOf<'ftp'>, saved, side, context) => {
  const { scheme, host, port, user } = saved?.connection ?? place;
  if (!host || (scheme !== 'ftp' && scheme !== 'ftpes' && scheme !== 'ftps'))
    throw new SluiceError('invalid-job', 'An FTP place needs a server, and one of the schemes ftp, ftpes and ftps.');
  const account: Account = {
    scheme,
    host,
    port: port ?? (scheme === 'ftps' ? 990 : 21),
    user: user || undefined,
    password: saved ? saved.secrets.password : place.password,
    isSaved: saved !== undefined,
  };
  if (place.scheme === 'ftp' && place.password) notePlainWarning(context);
  // Both ends of a job share it, since the server counts their connections together.
  const pool = context.shared(`ftp ${JSON.stringify(account)}`, () => new Pool(new Door(account, context)));
  const server = new FtpServer(pool, side, (path) => serverAddress({ ...place, path }));
  return { server, addressOf: (path) => server.addressOf(path) };
});
