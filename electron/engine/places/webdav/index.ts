import type { SourceOf } from '../../../../shared/places';
import { remotePlace } from '../../common/remote/place';

export const { source, destination, folders } = remotePlace('webdav', (_place: SourceOf<'webdav'>) => {
  throw new Error('webdav is not written yet');
});
