// What the crash campaign combines. `through(origin)` gives the address of a server with the faults in front of it.
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { onTestFinished } from 'vitest';
import { writeTree } from './data';
import { run } from './processes';
import { connectionString } from './servers/azurite';
import { startNginx } from './servers/nginx';
import { tusServer } from './servers/receivers';
import { bucket, container } from './stores';

const s3Env = async (store, through) => ({ ...store.env, AWS_ENDPOINT_URL: await through(store.ceph.endpoint) });
const azureEnv = async ({ azurite }, through) => ({
  AZURE_STORAGE_CONNECTION_STRING: connectionString({ ...azurite, origin: await through(azurite.origin) }),
});

/** Each puts `data` somewhere, as one file unless `files` says otherwise. */
export const SOURCES = {
  file: async ({ w, data }) => ({ args: [join(w.write({ 'a.csv': data }), 'a.csv')] }),
  async folder({ w, data }) {
    const half = data.indexOf('\n', data.length / 2) + 1;
    w.write({ 'in/a.csv': data.subarray(0, half), 'in/b.csv': data.subarray(half) });
    return { args: [w.path('in')], files: 2 };
  },
  async http({ data, through }) {
    const nginx = await startNginx();
    onTestFinished(nginx.stop);
    writeTree(nginx.root, { 'a.csv': data });
    return { args: [`${await through(nginx.url())}/a.csv`] };
  },
  async s3({ data, through }) {
    const store = await bucket();
    onTestFinished(store.clear);
    await store.write('a.csv', data);
    return { args: [store.url('a.csv')], env: await s3Env(store, through) };
  },
  async azure({ data, through }) {
    const store = await container();
    onTestFinished(() => store.client.delete());
    await store.write('a.csv', data);
    return { args: [store.url('a.csv')], env: await azureEnv(store, through) };
  },
};

async function unzipped(bytes, w) {
  writeFileSync(join(w.elsewhere, 'back.zip'), bytes);
  return (await run('unzip', ['-p', join(w.elsewhere, 'back.zip')])).bytes;
}

/** `undo` turns one result back into its share of the source, and `pieces` counts the results. Level 0 keeps results several parts long. */
export const STAGES = {
  none: { flags: [] },
  check: { flags: ['--check-csv'] },
  gzip: { flags: ['--gzip', '--level', '0'], undo: (bytes) => gunzipSync(bytes) },
  zip: { flags: ['--check-csv', '--zip', '--level', '0'], undo: unzipped, pieces: 1 },
  rotate: { flags: ['--rotate-size', '9M', '--gzip', '--level', '1'], undo: (bytes) => gunzipSync(bytes), pieces: 2 },
};

/** `keys` lists what shows under a final name, and `strays` what is unfinished. */
export const DESTINATIONS = {
  async file({ w }) {
    const named = (partial) => async () =>
      w.files().filter((name) => name.startsWith('out/') && name.endsWith('.sluice-part') === partial);
    return { args: [w.path('out/')], keys: named(false), strays: named(true), read: async (name) => w.read(name) };
  },
  async s3({ through }) {
    const store = await bucket();
    onTestFinished(store.clear);
    return { ...store, args: [store.url()], env: await s3Env(store, through), strays: store.openUploads };
  },
  async azure({ through }) {
    const store = await container();
    onTestFinished(() => store.client.delete());
    // Azure has no way to remove uncommitted blocks.
    return { ...store, args: [store.url()], env: await azureEnv(store, through), strays: async () => [] };
  },
  async tus({ through }) {
    const { origin, files, uploads, directory } = await tusServer();
    const sizes = () => uploads().map((id) => statSync(join(directory, id)).size);
    const whole = () => [...files.values()].map(({ length }) => length);
    return {
      args: [`${await through(origin)}/files`, '--upload', 'tus'],
      keys: async () => [...files.keys()].sort(),
      read: async (name) => files.get(name),
      // An upload whose address never arrived is empty, and tus has no way to find it.
      strays: async () => sizes().filter((size) => size > 0 && !whole().includes(size)),
    };
  },
};
