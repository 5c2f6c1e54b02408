import { place } from '../describe/part';
import { BUCKET_AND_KEY, objectStore } from './objects';

/** A connection string holds the account and the address. */
const when = { signIn: ['accountKey', 'sas'] };

export const azure = place({
  kind: 'azure',
  label: 'Azure Blob Storage',
  ...objectStore('az://container/blob'),
  folders: { renames: 'by-copying', buckets: true, signsLinks: true },
  connection: {
    fields: {
      account: { type: 'text', when, label: 'Account' },
      endpoint: { type: 'server', when, label: 'Address', example: "Only if it is not Azure's own" },
      bucket: { type: 'text', top: true, label: 'Container', example: 'Optional' },
    },
    secrets: {
      connectionString: { label: 'Connection string' },
      accountKey: { label: 'Account key' },
      sas: { label: 'SAS token' },
    },
    oneSecret: true,
    ...BUCKET_AND_KEY,
  },
});
