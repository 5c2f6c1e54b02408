export { requestDestination as destination } from './destination';
