export { pagesSource as source } from './source';
