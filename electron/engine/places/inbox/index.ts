export { inboxSource as source } from './inbox';
