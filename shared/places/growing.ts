import type { Options } from '../describe/option';
import { type Menu, place } from '../describe/part';
import { GROWING } from '../describe/sections';
import { baseName } from '../names';
import { LOCAL_PATH, PATH } from './file';
import { READ, STORED, STREAM } from './usual';

const GROWTH: Menu = {};

/** These change how a job ends, not what it makes. */
const END_CONDITIONS = {
  untilIdleMs: {
    type: 'duration',
    identity: false,
    flag: '--until-idle',
    help: 'end after this long with nothing new',
    label: 'End after this long with nothing new',
    unset: 'when told to finish',
  },
  untilPid: {
    type: 'count',
    max: 2 ** 31 - 1,
    identity: false,
    flag: '--until-pid',
    argument: 'pid',
    help: 'end when this process exits',
    label: 'End when this process exits (its id)',
  },
  untilFile: {
    type: 'localPath',
    identity: false,
    flag: '--until-file',
    argument: 'path',
    help: 'end when this file appears',
    label: 'End when this file appears',
  },
} as const satisfies Options;

const growing = (path: string) => ({ ...READ, place: path, title: baseName(path), finishable: true });

export const follow = place({
  kind: 'follow',
  label: 'A growing file',
  address: LOCAL_PATH,
  section: GROWING,
  switches: [
    {
      type: 'toggle',
      flag: '--follow',
      help: 'keep reading as the file grows',
      label: 'Follow as it grows',
      chip: 'Follow as it grows',
      menu: GROWTH,
    },
  ],
  options: {
    path: PATH,
    ...END_CONDITIONS,
    onRewrite: {
      type: 'choice',
      choices: { append: 'Add it, as for a log', restart: 'Start again, as for an export' },
      identity: false,
      flag: '--on-rewrite',
      argument: 'reading',
      help: 'when a followed file begins anew',
      label: 'If the file begins anew',
      unset: 'detected',
    },
    rotatedIn: {
      type: 'localPath',
      identity: false,
      flag: '--rotated-in',
      argument: 'folder',
      help: 'where else to look for rotated files',
      label: 'Rotated files go to',
    },
    acceptGaps: {
      type: 'toggle',
      identity: false,
      flag: '--accept-gaps',
      help: 'only warn of lines that the log lost before they were sent',
      label: 'Only warn of lines that the log has lost',
    },
  },
  source: ({ path }) => ({ ...growing(path), label: 'Follow', flow: STREAM, canBeServed: true }),
});

export const watch = place({
  kind: 'watch',
  label: 'A watched folder',
  address: LOCAL_PATH,
  section: GROWING,
  switches: [
    {
      type: 'toggle',
      flag: '--watch',
      help: 'send each new file of a folder',
      label: 'Watch the folder',
      chip: 'Watch the folder',
      menu: GROWTH,
    },
  ],
  options: {
    path: PATH,
    settleMs: {
      type: 'duration',
      default: 2000,
      flag: '--settle',
      help: 'how long a watched file must stay unchanged',
      label: 'Send a file once unchanged for',
    },
    ...END_CONDITIONS,
  },
  source: ({ path }) => ({ ...growing(path), label: 'Watch', flow: { ...STORED, many: 'yes', endless: true } }),
});
