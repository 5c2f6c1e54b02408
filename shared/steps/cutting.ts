import { step } from '../describe/part';
import { CUTTING } from '../describe/sections';
import { streamed } from '../job/traits';
import { MiB } from '../units';

export const range = step({
  kind: 'range',
  label: 'Range',
  section: CUTTING,
  switches: [
    {
      type: 'byteRange',
      flag: '--range',
      help: 'take only these bytes, both ends included',
      label: 'Only these bytes',
      example: '0-999',
    },
  ],
  options: {
    first: { type: 'size', min: 0, required: true },
    /** With none, the range runs to the end. */
    last: { type: 'size', min: 0 },
  },
  traits: ({ first, last = first }) => ({
    memory: 0,
    oneToOne: true,
    inPreview: true,
    refuses: () => (last < first ? 'The range ends before it starts.' : undefined),
    output: (input) => input,
  }),
});

const repeatBom = {
  type: 'toggle',
  flag: '--repeat-bom',
  help: 'start each piece of UTF-16 text with a byte order mark',
  label: 'Start each piece of UTF-16 with a byte order mark',
} as const;

export const rotate = step({
  kind: 'rotate',
  label: 'Cut',
  section: CUTTING,
  options: {
    bytes: {
      type: 'size',
      turnsOn: true,
      flag: '--rotate-size',
      help: 'start a new piece at this size',
      label: 'New piece at size',
      example: '100M',
    },
    everyMs: {
      type: 'duration',
      turnsOn: true,
      flag: '--rotate-every',
      help: 'start a new piece this often',
      label: 'New piece every',
      example: '1h',
    },
    repeatBom,
  },
  traits: ({ bytes, everyMs }) => ({
    memory: MiB,
    oneToOne: false,
    refuses: () => ((bytes ?? everyMs) ? undefined : 'Cutting needs a size or a time for each piece.'),
    output: (input) => ({ ...streamed(input), many: 'yes' }),
  }),
});

export const split = step({
  kind: 'split',
  label: 'Split',
  section: CUTTING,
  options: {
    pieces: {
      type: 'count',
      max: 100_000,
      required: true,
      turnsOn: true,
      excludes: ['--rotate-size', '--rotate-every'],
      flag: '--split',
      help: 'make this many even pieces',
      label: 'Number of even pieces',
    },
    repeatBom,
  },
  traits: () => ({
    memory: MiB,
    oneToOne: false,
    refuses: (input) =>
      input.sized ? undefined : 'Even pieces need a size that is known beforehand. Cut by size instead.',
    output: (input) => ({ ...streamed(input), many: 'yes' }),
  }),
});
