import { place } from '../describe/part';
import { PIPE, READ, STREAM } from './usual';

const DASH = { written: '-', read: () => ({}), write: () => '-' };

export const stdin = place({
  kind: 'stdin',
  label: 'Standard input',
  address: { ...DASH, exactly: ['-'] },
  options: {},
  source: () => ({
    ...READ,
    flow: { ...STREAM, replayable: false },
    place: 'standard input',
    title: 'Standard input',
    terminalOnly: true,
    single: true,
  }),
});

export const stdout = place({
  kind: 'stdout',
  label: 'Standard output',
  // When output goes to a file, /dev/stdout looks like one, and must not be replaced like one.
  address: { ...DASH, exactly: ['-', '/dev/stdout'] },
  options: {},
  destination: () => ({ ...PIPE, place: 'standard output', takesMany: false }),
});
