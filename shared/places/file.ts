import type { Option } from '../describe/option';
import { type Address, place } from '../describe/part';
import { baseName } from '../names';
import { PIPE, READ, STORED, WRITE } from './usual';

export const LOCAL_PATH: Address<{ path: string }> = {
  written: 'a local path',
  read: (path) => ({ path }),
  write: ({ path }) => path,
};

export const PATH = { type: 'localPath', required: true, holdsData: true } as const satisfies Option;

export const file = place({
  kind: 'file',
  label: 'A file or folder',
  address: LOCAL_PATH,
  options: {
    path: PATH,
    /** Set when the job is added, for a pipe or a device. */
    once: { type: 'toggle' },
  },
  source: ({ path, once }) => ({
    ...READ,
    flow: { ...STORED, replayable: !once },
    place: path,
    title: baseName(path),
    terminalOnly: once,
    canBeServed: true,
  }),
  destination: ({ path, once }) => ({ ...(once ? PIPE : WRITE), place: path, takesLinks: !once }),
  folders: { renames: 'at-once', buckets: false, signsLinks: false },
});
