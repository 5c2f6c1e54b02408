import type { Options, Values } from '../describe/option';
import type { Part } from '../describe/part';
import { CHOOSING, GENERAL, LINKS, MIRRORING } from '../describe/sections';
import { NETWORK_OPTIONS } from './network-options';

export const JOB_OPTIONS = {
  onConflict: {
    type: 'choice',
    choices: {
      fail: 'Stop and tell me',
      rename: 'Add a number',
      overwrite: 'Replace it',
      skip: 'Skip the file',
      update: 'Replace it if it differs',
    },
    default: 'fail',
    flag: '--on-conflict',
    argument: 'policy',
    help: 'when the name is taken',
    label: 'If the name is taken',
  },
  include: {
    type: 'patterns',
    flag: '--include',
    help: 'take only the files of a folder or an archive that match',
    label: 'Only these',
    example: '*.jpg',
    section: CHOOSING,
  },
  exclude: {
    type: 'patterns',
    flag: '--exclude',
    help: 'leave out the files and folders that match',
    label: 'Leave out',
    example: 'node_modules',
    section: CHOOSING,
  },
  limitRate: {
    type: 'rate',
    flag: '--limit-rate',
    help: 'bytes a second',
    label: 'Speed limit',
    example: '5M',
    unset: 'none',
  },
  connections: {
    type: 'count',
    max: 64,
    default: 16,
    flag: '--connections',
    help: 'the most connections, and files at once',
    label: 'Connections',
  },
  retries: {
    type: 'count',
    min: 0,
    max: 1000,
    default: 8,
    flag: '--retries',
    help: 'tries in a row without progress',
    label: 'Retries',
  },
  stallMs: {
    type: 'duration',
    flag: '--stall-timeout',
    help: 'how long a connection may be silent before it is tried again',
    label: 'Give up a silent connection after',
    unset: 'automatic',
  },
  startAt: {
    type: 'moment',
    flag: '--start-at',
    help: 'wait until this time',
    label: 'Start at',
    example: '2027-01-31T22:00',
  },
  /** Of the source's bytes, before any step. */
  checksum: {
    type: 'checksum',
    flag: '--checksum',
    help: 'commit only if the source has this md5, sha1, sha224, sha256, sha384 or sha512 checksum',
    label: 'Checksum',
    section: MIRRORING,
  },
  sha256: {
    type: 'text',
    pattern: [/^[0-9a-f]{64}$/i, 'expected 64 hexadecimal digits'],
    supersededBy: 'checksum',
    flag: '--sha256',
    argument: 'hex',
    help: 'commit only if the source has this SHA-256',
    label: 'Expected SHA-256',
    section: MIRRORING,
  },
  keepMetalink: {
    type: 'toggle',
    flag: '--no-metalink',
    help: 'copy a .meta4 or .metalink file as it is',
    label: 'Copy a Metalink file as it is',
    section: MIRRORING,
  },
  keepPages: {
    type: 'toggle',
    flag: '--keep-pages',
    help: 'save a web page even where a file seems to be meant',
    label: 'Keep web pages',
    section: LINKS,
  },
  ...NETWORK_OPTIONS,
} as const satisfies Options;

/** The options of the job as a whole, which are asked for as those of its parts are. */
export const wholeJob: Part = { kind: 'options', label: 'Any job', section: GENERAL, options: JOB_OPTIONS };

export type JobOptions = Values<typeof JOB_OPTIONS>;
export type ConflictPolicy = NonNullable<JobOptions['onConflict']>;
