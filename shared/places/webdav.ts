import { place } from '../describe/part';
import { addressOfServer, SERVER_FOLDERS, SERVER_OPTIONS, serverAddress, serverTraits, USER } from './servers';

export const webdav = place({
  kind: 'webdav',
  label: 'WebDAV and Nextcloud',
  address: addressOfServer('dav:// or davs://user@host/path', ['dav', 'davs']),
  options: SERVER_OPTIONS,
  ...serverTraits(serverAddress),
  folders: SERVER_FOLDERS,
  connection: {
    fields: {
      /** A connection's paths lie below it. */
      url: { type: 'server', required: true, label: 'Address', example: 'https://host/remote.php/dav/files/NAME' },
      user: USER,
    },
    secrets: { password: { label: 'Password', verbatim: true } },
    read: (path) => ({ path }),
  },
});
