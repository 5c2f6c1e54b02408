import { objectPlace } from '../../common/objects/place';
import { azureStore } from './store';

export const { source, destination, folders } = objectPlace('azure', azureStore);
