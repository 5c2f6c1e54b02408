export { offsetsDestination as destination } from './destination';
