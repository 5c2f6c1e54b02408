import type { Option } from '../describe/option';
import { place } from '../describe/part';
import {
  addressOfServer,
  HOST,
  PORT,
  SERVER_FOLDERS,
  SERVER_OPTIONS,
  serverAddress,
  serverTraits,
  TOP,
  USER,
} from './servers';

export const IDENTITY = {
  type: 'localPath',
  identity: false,
  flag: '--identity',
  help: 'the private key to sign in with',
  label: 'Key file',
  unset: 'the agent and the keys in ~/.ssh',
} as const satisfies Option;

export const TRUST_HOST_KEY = {
  type: 'names',
  identity: false,
  flag: '--trust-host-key',
  argument: 'fingerprint',
  help: 'accept an unknown host key with this SHA256: fingerprint, for this job; separate several with commas',
  label: 'Host key to trust',
} as const satisfies Option;

export const sftp = place({
  kind: 'sftp',
  label: 'SFTP',
  address: addressOfServer('sftp://user@host/path', ['sftp']),
  options: { ...SERVER_OPTIONS, identity: IDENTITY, trustHostKey: TRUST_HOST_KEY },
  ...serverTraits(serverAddress),
  folders: SERVER_FOLDERS,
  connection: {
    fields: {
      host: { ...HOST, example: 'A name, or a Host of ~/.ssh/config' },
      port: { ...PORT, example: '22' },
      user: USER,
      identity: { type: 'localPath', label: 'Key file', example: 'Optional' },
      hostKey: { type: 'text', label: 'Host key to trust', example: 'Optional: SHA256:...' },
      folder: TOP,
    },
    secrets: {
      password: { label: 'Password', verbatim: true },
      passphrase: { label: "The key's passphrase", verbatim: true },
    },
    read: (path) => ({ path }),
  },
});
