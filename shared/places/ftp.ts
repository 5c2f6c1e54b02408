import { place } from '../describe/part';
import {
  addressOfServer,
  HOST,
  PORT,
  SERVER_FOLDERS,
  SERVER_OPTIONS,
  type ServerPath,
  serverAddress,
  serverTraits,
  TOP,
  USER,
} from './servers';

export const UNENCRYPTED =
  'Plain FTP is not encrypted, so anyone on the network can read the password and the files. Use ftpes:// or sftp:// if the server has it.';

export const ftp = place({
  kind: 'ftp',
  label: 'FTP and FTPS',
  address: addressOfServer('ftp://, ftpes:// or ftps://user@host/path', ['ftp', 'ftpes', 'ftps']),
  options: SERVER_OPTIONS,
  ...serverTraits(serverAddress, ({ scheme, password }: ServerPath) =>
    scheme === 'ftp' && password ? [UNENCRYPTED] : [],
  ),
  folders: SERVER_FOLDERS,
  connection: {
    fields: {
      scheme: {
        type: 'choice',
        required: true,
        choices: { ftpes: 'FTP with TLS', ftps: 'FTP with implicit TLS', ftp: 'FTP, not encrypted' },
        namesService: true,
      },
      host: { ...HOST, example: 'ftp.example.com' },
      port: { ...PORT, examples: { ftpes: '21', ftps: '990', ftp: '21' } },
      user: { ...USER, example: 'anonymous' },
      folder: TOP,
    },
    secrets: { password: { label: 'Password', verbatim: true } },
    read: (path) => ({ path }),
  },
});
