import type { SourceOf } from '../../../../shared/places';
import { remotePlace } from '../../common/remote/place';

export const { source, destination, folders } = remotePlace('ftp', (_place: SourceOf<'ftp'>) => {
  throw new Error('ftp is not written yet');
});
