import type { Option, Options, Values } from '../describe/option';
import { type Menu, step } from '../describe/part';
import { ARCHIVES } from '../describe/sections';
import { streamed } from '../job/traits';
import { MiB } from '../units';

export const UNPACK: Menu = { label: 'Unpack' };
export const PACK: Menu = { label: 'Pack' };

export const LEVEL = {
  type: 'count',
  min: 0,
  max: 9,
  default: 5,
  flag: '--level',
  help: 'compression, from 0 to 9',
  label: 'Compression, 0 to 9',
} as const satisfies Option;

export const UNPACKING = {
  maxBytes: {
    type: 'size',
    flag: '--max-unzipped',
    help: 'the most that an archive may expand to',
    label: 'Extract at most',
    example: '16G',
  },
  nameEncoding: {
    type: 'text',
    unset: 'guessed',
    flag: '--name-encoding',
    argument: 'encoding',
    help: "of an old archive's names",
    label: 'Encoding of old names',
  },
  outsideLinks: {
    type: 'choice',
    choices: { skip: 'Leave them out', keep: 'Keep them' },
    unset: 'extract nothing',
    flag: '--outside-links',
    argument: 'policy',
    help: "when an archive's links point outside the folder",
    label: 'If links point outside the folder',
    identity: false,
  },
  keepSidecars: {
    type: 'toggle',
    flag: '--keep-sidecars',
    help: 'also extract the ._ and .DS_Store files of macOS',
    label: 'Keep the sidecar files of macOS',
    identity: false,
  },
} as const satisfies Options;

export type Unpacking = Values<typeof UNPACKING>;

export const extract = step({
  kind: 'extract',
  label: 'Extract',
  section: ARCHIVES,
  switches: [
    {
      type: 'toggle',
      flag: '--extract',
      help: 'unpack a zip, a tar or a compressed file, told by its first bytes',
      label: 'Extract any archive',
      chip: 'Extract',
      menu: UNPACK,
    },
  ],
  options: UNPACKING,
  traits: () => ({
    memory: MiB,
    oneToOne: false,
    unpacks: true,
    inPreview: true,
    remoteNotice: 'No copy of a tarball is kept, so if the job is interrupted, it is downloaded again from its start.',
    output: (input) => ({ ...input, many: input.many === 'yes' ? 'yes' : 'maybe', sized: true, seekable: false }),
  }),
});

export const unzip = step({
  kind: 'unzip',
  label: 'Unzip',
  section: ARCHIVES,
  switches: [{ type: 'toggle', flag: '--unzip', help: 'extract a zip', label: 'Extract a zip', menu: UNPACK }],
  options: UNPACKING,
  traits: () => ({
    memory: MiB,
    oneToOne: false,
    unpacks: true,
    refuses: (input) =>
      input.seekable
        ? undefined
        : 'Unzip reads an archive from its end, so it needs a file or a remote object, not a stream.',
    output: (input) => ({ ...input, many: 'yes', sized: true, seekable: false }),
  }),
});

export const gunzip = step({
  kind: 'gunzip',
  label: 'Gunzip',
  section: ARCHIVES,
  switches: [{ type: 'toggle', flag: '--gunzip', help: 'unpack each gzip file', label: 'Unpack gzip', menu: UNPACK }],
  options: {},
  traits: () => ({ memory: MiB, oneToOne: true, inPreview: true, output: streamed }),
});

export const gzip = step({
  kind: 'gzip',
  label: 'Gzip',
  endings: ['.gz'],
  section: ARCHIVES,
  switches: [{ type: 'toggle', flag: '--gzip', help: 'compress each file', label: 'Gzip each file', menu: PACK }],
  options: { level: LEVEL },
  traits: () => ({ memory: 4 * MiB, oneToOne: true, output: streamed }),
});

export const zip = step({
  kind: 'zip',
  label: 'Zip',
  endings: ['.zip'],
  section: ARCHIVES,
  switches: [
    { type: 'toggle', flag: '--zip', help: 'pack everything into one zip', label: 'One zip', chip: 'Zip', menu: PACK },
  ],
  options: { level: LEVEL },
  traits: () => ({
    memory: 4 * MiB,
    oneToOne: false,
    oneToOneIfEndless: true,
    output: (input) => ({ ...streamed(input), many: input.endless ? 'yes' : 'no' }),
  }),
});

export const tar = step({
  kind: 'tar',
  label: 'Tar',
  endings: ['.tar', '.tar.gz', '.tgz'],
  section: ARCHIVES,
  switches: [
    {
      type: 'toggle',
      flag: '--tar',
      help: 'pack everything into one tar; with --gzip, a .tar.gz',
      label: 'One tar, or with gzip a .tar.gz',
    },
  ],
  options: {},
  traits: () => ({
    memory: MiB,
    oneToOne: false,
    oneToOneIfEndless: true,
    takesLinks: true,
    refuses: (input) =>
      input.sized
        ? undefined
        : "A tar states each file's size first, and here that is known only at the end. Use a zip.",
    output: (input) => ({ ...streamed(input), many: input.endless ? 'yes' : 'no' }),
  }),
});
