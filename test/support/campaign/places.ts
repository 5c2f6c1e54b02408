// Where the campaign's sources and results lie, read and written without Sluice. Names are relative to the place.
import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { onTestFinished } from 'vitest';
import { filesIn, writeTree } from '../data';
import { connectionString } from '../servers/azurite';
import { startNginx } from '../servers/nginx';
import { tusServer } from '../servers/receivers';
import { bucket, container } from '../stores';

const isPartial = (name) => name.endsWith('.sluice-part');
/** For a write that must not replace: false if it failed for one of these reasons. */
const unless =
  (...reasons) =>
  (error) =>
    reasons.includes(error.code ?? error.name) ? false : Promise.reject(error);

export function disk({ folder }) {
  mkdirSync(folder, { recursive: true });
  const path = (name) => join(folder, name);
  // nginx tells versions apart by whole seconds, and a date counts only once it is past.
  let clock = 1_600_000_000;
  return {
    local: true,
    address: (name) => `${folder}/${name}`,
    names: async () => filesIn(folder).filter((name) => !isPartial(name)),
    strays: async () => filesIn(folder).filter(isPartial),
    /** Those with bytes. A running job may rename one at any time. */
    partials: () =>
      readdirSync(folder, { recursive: true }).filter(
        (name) => isPartial(name) && statSync(path(name), { throwIfNoEntry: false })?.size,
      ),
    read: async (name) => readFileSync(path(name)),
    remove: async (name) => rmSync(path(name)),
    edit: async (name, bytes) => writeTree(folder, { [name]: bytes }),
    async write(name, bytes, inPlace) {
      const target = inPlace ? path(name) : `${folder}.next`;
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(target, bytes, { flag: inPlace ? 'r+' : 'w' });
      clock += 10;
      utimesSync(target, clock, clock);
      renameSync(target, path(name));
    },
    create(name, bytes) {
      const attempt = async () => {
        mkdirSync(dirname(path(name)), { recursive: true });
        writeFileSync(path(name), bytes, { flag: 'wx' });
        return true;
      };
      // A job that clears up may remove the empty folder between the two calls.
      return attempt().catch(unless('EEXIST', 'ENOENT'));
    },
  };
}

async function nginx({ through }) {
  const server = await startNginx();
  onTestFinished(server.stop);
  const [files, origin] = [disk({ folder: server.root }), await through(server.url())];
  return {
    address: (name) => `${origin}/${name}`,
    // nginx would send a file that changes under it with the old ETag.
    write: (name, bytes) => files.write(name, bytes),
    remove: files.remove,
  };
}

/** One bucket serves all the seeds of a process, since making one and starting rclone cost more than a small seed. */
let sharedBucket = null;

async function s3({ through, large, from, kindName, stepName }) {
  const copies = from === 's3' && stepName === 'none' && ['file', 'folder'].includes(kindName);
  sharedBucket ??= bucket();
  const store = await sharedBucket;
  const { endpoint, accessKeyId, secretAccessKey } = store.ceph;
  const client = new S3({
    endpoint,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials: { accessKeyId, secretAccessKey },
    requestChecksumCalculation: 'WHEN_REQUIRED',
  });
  const all = { Bucket: store.name, Prefix: `${randomUUID().slice(0, 8)}/` };
  const object = (name) => ({ Bucket: store.name, Key: all.Prefix + name });
  const uploads = async () =>
    ((await client.listMultipartUploads(all)).Uploads ?? []).map(({ Key, UploadId }) => ({
      Bucket: store.name,
      Key,
      UploadId,
    }));
  const write = (name, Body) => client.putObject({ ...object(name), Body });
  const place = {
    address: (name) => store.url(object(name).Key),
    env: { ...store.env, AWS_ENDPOINT_URL: await through(endpoint) },
    names: async () =>
      ((await client.listObjectsV2(all)).Contents ?? []).map(({ Key }) => Key.slice(all.Prefix.length)),
    // An upload whose opening reply was lost cannot be told from another program's, so an empty one may stay.
    async strays() {
      const strays = [];
      for (const upload of await uploads()) if ((await client.listParts(upload)).Parts?.length) strays.push(upload.Key);
      return strays;
    },
    read: async (name) => Buffer.from(await (await client.getObject(object(name))).Body.transformToByteArray()),
    remove: (name) => client.deleteObject(object(name)),
    write,
    edit: write,
    create: (name, Body) =>
      client.putObject({ ...object(name), Body, IfNoneMatch: '*' }).then(() => true, unless('PreconditionFailed')),
    /** Ceph heeds no condition on a copy or on the commit of parts, so a name is safe only if a look at it is still to come. */
    canGuard(name, { request, replying }) {
      const [path, query = ''] = request?.url.split('?') ?? [''];
      const isAbout = path.endsWith(object(name).Key);
      if (copies && isAbout && request.method === 'HEAD') return !replying;
      return large ? isAbout && query.includes('partNumber') : !copies;
    },
  };
  onTestFinished(async () => {
    for (const upload of await uploads()) await client.abortMultipartUpload(upload);
    // Only large objects wait for Ceph's collector.
    if (large) await store.clear();
    else await Promise.all((await place.names()).map(place.remove));
    client.destroy();
  });
  return place;
}

async function azure({ through }) {
  const { azurite, client, url, keys, read, write } = await container();
  onTestFinished(() => client.delete());
  const origin = await through(azurite.origin);
  return {
    address: url,
    env: { AZURE_STORAGE_CONNECTION_STRING: connectionString({ ...azurite, origin }) },
    names: keys,
    // Azure has no way to remove uncommitted blocks.
    strays: async () => [],
    read,
    remove: (name) => client.deleteBlob(name),
    write,
    edit: write,
    create: (name, bytes) =>
      client
        .getBlockBlobClient(name)
        .uploadData(bytes, { conditions: { ifNoneMatch: '*' } })
        .then(() => true, unless('BlobAlreadyExists')),
  };
}

async function tus({ through }) {
  const [files, finished] = [new Map(), new Set()];
  const { origin, uploads, directory } = await tusServer({
    async onUploadFinish(_request, { id, metadata }) {
      finished.add(id);
      files.set(metadata.relativePath ?? metadata.filename, readFileSync(join(directory, id)));
      return {};
    },
  });
  const front = await through(origin);
  return {
    /** Sluice cannot look at it, so an item may arrive twice, and the last one counts. */
    blind: true,
    address: () => `${front}/files`,
    flags: ['--upload', 'tus'],
    names: async () => [...files.keys()],
    // An upload whose address never arrived is empty, and tus has no way to find it.
    strays: async () => uploads().filter((id) => !finished.has(id) && statSync(join(directory, id)).size > 0),
    read: async (name) => files.get(name),
  };
}

export const PLACES = { disk, nginx, s3, azure, tus };
