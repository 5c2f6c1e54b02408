import { S3Client } from '@aws-sdk/client-s3';
import { onTestFinished } from 'vitest';
import { openFolders } from '../../electron/engine/places/registry';
import { stepContext } from './context';
import { workspace } from './workspace';

/** A place's folders, in this thread. `at(key)` is the path of a key in the test's own folder there. */
export async function foldersOf(kind, far, { w = workspace(), connection = far.connection, options } = {}) {
  const { context, stop } = stepContext({ home: w.home, connection, options });
  const folders = await openFolders(kind, connection?.connection.name, context);
  const at = (key = '') => `${far.top}${key}`;
  return {
    far,
    folders,
    context,
    stop,
    at,
    async names(key) {
      const entries = (await all(folders.list(at(key)))).flatMap((page) => page.entries);
      return entries.map(({ name, folder }) => (folder ? `${name}/` : name)).sort();
    },
    /** Each file holds its own key. */
    fill: (...keys) => Promise.all(keys.map((key) => far.write(key, key))),
    contents: async () =>
      Object.fromEntries(await Promise.all((await far.keys()).map(async (key) => [key, String(await far.read(key))]))),
  };
}

export async function all(values) {
  const found = [];
  for await (const value of values) found.push(value);
  return found;
}

/** The code of the failure, or `done`. */
export const outcome = (work) =>
  work.then(
    () => 'done',
    (error) => error.code ?? Promise.reject(error),
  );

/** Amazon's client with its own transport, for what rclone neither sets nor shows. */
export function s3Client({ ceph: { endpoint, accessKeyId, secretAccessKey } }) {
  const client = new S3Client({
    endpoint,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials: { accessKeyId, secretAccessKey },
    requestChecksumCalculation: 'WHEN_REQUIRED',
  });
  onTestFinished(() => client.destroy());
  return client;
}
