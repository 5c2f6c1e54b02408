import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { rcloneAddress } from '../../../../shared/places/rclone';
import { remotePlace } from '../../common/remote/place';
import { RcloneServer } from './server';
import { Session } from './session';

export const { source, destination, folders, treeOf } = remotePlace(
  'rclone',
  (place: SourceOf<'rclone'>, saved, _side, context) => {
    const remote = saved?.connection.remote ?? place.remote;
    if (!remote) throw new SluiceError('invalid-job', 'Name a remote of rclone, or a saved connection.');
    const addressOf = (path: string) => rcloneAddress({ remote, connection: place.connection, path });
    const session = Session.of(context, saved?.secrets.configPassword);
    return { server: new RcloneServer(remote, session, context, addressOf), addressOf };
  },
);
