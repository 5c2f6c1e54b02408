export { metalinkSource as source } from './source';
