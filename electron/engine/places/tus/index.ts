export { tusDestination as destination } from './destination';
