export { followSource as source } from './source';
