import type { Options, Values } from '../describe/option';
import { CONNECTION, place } from '../describe/part';
import { SluiceError } from '../errors';
import { readPath, SERVER_FOLDERS, serverTraits, TOP, writePath } from './servers';

/** As rclone allows it. With a colon or a comma it would be a backend and its options, which may name a program to run. */
export const REMOTE_NAME = [
  /^[\p{L}\p{N}_.+@][\p{L}\p{N}_.+@ -]*$/u,
  'expected the name of a remote, as "rclone listremotes" gives it',
] as const;

export const GET_RCLONE =
  'Sluice reaches Google Drive, Dropbox, OneDrive and others through rclone. Get it from https://rclone.org/install/, then add a drive with "rclone config".';

const options = {
  remote: { type: 'text', pattern: REMOTE_NAME },
  /** What follows the colon in rclone's own `REMOTE:path`. */
  path: { type: 'text', required: true, min: 0 },
  connection: CONNECTION,
} as const satisfies Options;

export const rcloneAddress = ({ remote, path, connection }: Values<typeof options>) =>
  connection ? `${connection}:${path}` : `rclone://${remote}/${writePath(path)}`;

function read(text: string) {
  const [, remote = '', path = ''] = /^rclone:\/\/([^/]*?):?(?:\/(.*))?$/is.exec(text) ?? [];
  if (!REMOTE_NAME[0].test(readPath(remote)))
    throw new SluiceError('invalid-call', 'Write rclone://REMOTE/path, with a name that "rclone listremotes" gives.');
  return { remote: readPath(remote), path: readPath(path) };
}

export const rclone = place({
  kind: 'rclone',
  label: 'Cloud drives, through rclone',
  address: { written: 'rclone://REMOTE/path', schemes: ['rclone'], read, write: rcloneAddress },
  options,
  ...serverTraits(rcloneAddress),
  folders: SERVER_FOLDERS,
  connection: {
    fields: {
      remote: { type: 'text', required: true, pattern: REMOTE_NAME, label: 'Remote', example: 'As rclone names it' },
      folder: TOP,
    },
    secrets: { configPassword: { label: "The password of rclone's configuration, if it has one", verbatim: true } },
    read: (path) => ({ path }),
  },
});
