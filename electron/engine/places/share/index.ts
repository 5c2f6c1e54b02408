// A share is asked for its files and is never written to, so it has nothing to clear.
export { destination } from '../discard';
