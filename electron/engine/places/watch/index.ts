export { watchSource as source } from './source';
