import type { SourceOf } from '../../../../shared/places';
import { remotePlace } from '../../common/remote/place';

export const { source, destination, folders } = remotePlace('sftp', (_place: SourceOf<'sftp'>) => {
  throw new Error('sftp is not written yet');
});
