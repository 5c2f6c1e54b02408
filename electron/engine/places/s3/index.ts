import { objectPlace } from '../../common/objects/place';
import { s3Store } from './store';

export const { source, destination, folders } = objectPlace('s3', s3Store);
