export { sqlSource as source } from './source';
