import type { SourceOf } from '../../../../shared/places';
import { remotePlace } from '../../common/remote/place';

export const { source, destination, folders } = remotePlace('rclone', (_place: SourceOf<'rclone'>) => {
  throw new Error('rclone is not written yet');
});
