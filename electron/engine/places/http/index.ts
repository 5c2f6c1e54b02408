export { httpSource as source } from './source';
