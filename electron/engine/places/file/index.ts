export { fileDestination as destination } from './destination';
export { fileSource as source } from './source';
