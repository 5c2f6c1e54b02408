/** What the descriptions of all stores of buckets and keys have in common. */
import type { Options, Values } from '../describe/option';
import { CONNECTION } from '../describe/part';
import { SluiceError } from '../errors';
import { baseName } from '../names';
import { DOWNLOAD, STORED, UPLOAD_IN_PARTS } from './usual';

/** With no `connection`, credentials come from the environment. A key that ends in `/` is a folder. */
const options = {
  bucket: { type: 'text', required: true },
  key: { type: 'text', required: true, min: 0 },
  connection: CONNECTION,
} as const satisfies Options;

type ObjectName = Values<typeof options>;

function read(path: string): ObjectName {
  const [bucket = '', ...key] = path.replace(/^\/+/, '').split('/');
  return { bucket, key: key.join('/') };
}

function checkTyped(path: string): void {
  // Taken for a part of the name, they would be stored and shown.
  if (/^[^/]*@|^[A-Z\d]{16,}:.*@|\?(.*&)?(sig|X-Amz-Signature)=/s.test(path)) {
    throw new SluiceError(
      'invalid-call',
      'Keys and signatures do not go in a bucket address. Give them in the environment or a saved connection, or use the signed https:// link.',
    );
  }
  if (!read(path).bucket)
    throw new SluiceError('invalid-call', 'Name a bucket or container, as in s3://bucket/key or NAME:bucket/key.');
}

/** For the description of a connection. */
export const BUCKET_AND_KEY = { read, checkTyped };

/** `written` is an example of an address, which starts with the store's scheme. */
export function objectStore(written: `${string}://${string}`) {
  const scheme = written.slice(0, written.indexOf(':'));
  const write = ({ bucket, key, connection }: ObjectName) =>
    `${connection ? `${connection}:` : `${scheme}://`}${bucket}/${key}`;
  return {
    options,
    address: {
      written,
      schemes: [scheme],
      read(text: string) {
        const path = text.slice(`${scheme}://`.length);
        checkTyped(path);
        return read(path);
      },
      write,
    },
    source: (name: ObjectName) => ({
      ...DOWNLOAD,
      flow: STORED,
      place: write(name),
      title: baseName(name.key || name.bucket),
    }),
    destination: (name: ObjectName) => ({ ...UPLOAD_IN_PARTS, place: write(name) }),
  };
}
