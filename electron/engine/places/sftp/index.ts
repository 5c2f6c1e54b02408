import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { serverAddress } from '../../../../shared/places/servers';
import { hostAndPort } from '../../common/net/connecting';
import { remotePlace } from '../../common/remote/place';
import { Gate } from './gate';
import type { Given } from './login';
import { Pool } from './pool';
import { routeTo } from './route';
import { SftpServer } from './server';

export const { source, destination, folders } = remotePlace('sftp', (place: SourceOf<'sftp'>, saved, side, context) => {
  const { host, port, user } = saved?.connection ?? place;
  if (!host) throw new SluiceError('invalid-job', 'Name a server or a saved connection.');
  const given: Given = {
    identity: place.identity ?? saved?.connection.identity,
    password: saved?.secrets.password ?? place.password,
    passphrase: saved?.secrets.passphrase,
    hostKeys: [place.trustHostKey ?? [], saved?.connection.hostKey ?? []].flat(),
  };
  const route = routeTo({ host, port, user });
  const gates = route.map((hop, index) => Gate.of(hop, given, index === route.length - 1, context));
  const pool = context.shared(`sftp ${side} ${JSON.stringify([route, given])}`, () => new Pool(gates, context));
  const addressOf = (path: string) => serverAddress({ ...place, path });
  // Behind different jump hosts, one address is different servers.
  const id = `sftp://${route.map((hop) => `${hop.user ?? ''}@${hostAndPort(hop)}`).join(',')}`;
  const [first = ''] = route.map(hostAndPort);
  return { server: new SftpServer(route.length > 1 ? host : first, id, pool, addressOf, context), addressOf };
});
