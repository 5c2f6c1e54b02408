import { join } from 'node:path';
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { describe, onTestFinished, test } from 'vitest';
import { PLACES } from '../../shared/places';
import { all, s3Client } from './folders';
import { inFolder } from './in-folder';
import { hasCeph } from './servers/ceph';
import { FTP_SERVERS } from './servers/ftp';
import { hasNginx, startNginx } from './servers/nginx';
import { SFTP_SERVERS } from './servers/openssh';
import { RCLONE_REMOTES } from './servers/rclone';
import { formServer, offsetsServer, tusServer } from './servers/receivers';
import { WEBDAV_SERVERS } from './servers/webdav';
import { bucket, container } from './stores';

const inMap = (files) => ({ keys: async () => [...files.keys()].sort(), read: async (key) => files.get(key) });

async function nginx() {
  const server = await startNginx();
  onTestFinished(server.stop);
  return server;
}

const onDisk = (w) => ({ url: (key = '') => `place/${key}`, ...inFolder(w.path('place/')), top: w.path('place/') });

/** Every folder that these keys lie in or stand for. */
const foldersIn = (keys) =>
  [...new Set(keys.flatMap((key) => [...key.matchAll(/\//g)].map(({ index }) => key.slice(0, index))))].sort();

async function onS3() {
  const store = await bucket();
  async function folders() {
    const { Contents = [] } = await s3Client(store).send(new ListObjectsV2Command({ Bucket: store.name }));
    return foldersIn(Contents.map(({ Key }) => Key));
  }
  return { ...store, top: `${store.name}/`, folders };
}

async function onAzure() {
  const store = await container();
  const keys = async () =>
    (await all(store.client.listBlobsFlat({ includeMetadata: true }))).map(({ name, metadata }) =>
      metadata?.hdi_isfolder ? `${name}/` : name,
    );
  return {
    ...store,
    top: `${store.name}/`,
    keys: async () => (await keys()).filter((key) => !key.endsWith('/')).sort(),
    folders: async () => foldersIn(await keys()),
  };
}

/**
 * How the conformance suites reach each place. Its description says which of them it goes through.
 *
 * `open` gives `url(key)`, the flags and environment that reach it, and `keys`, `read` and `write`, which go through
 * something other than Sluice. A place with folders adds `folders`, which lists them all, and `top`, the path of the
 * test's own folder. One with several `servers` has `available` and `open` for each.
 */
export const REACHED = {
  file: { keepsPaths: true, conflicts: true, open: async (w) => onDisk(w) },
  s3: { keepsPaths: true, conflicts: true, available: hasCeph, open: onS3 },
  azure: { keepsPaths: true, conflicts: true, open: onAzure },
  sftp: { keepsPaths: true, conflicts: true, servers: SFTP_SERVERS },
  webdav: { keepsPaths: true, conflicts: true, servers: WEBDAV_SERVERS },
  ftp: { keepsPaths: true, conflicts: true, servers: FTP_SERVERS },
  rclone: { keepsPaths: true, conflicts: true, servers: RCLONE_REMOTES },
  http: {
    available: hasNginx,
    async open() {
      const server = await nginx();
      return { url: (key) => server.url(encodeURIComponent(key)), ...inFolder(server.root) };
    },
  },
  put: {
    keepsPaths: true,
    available: hasNginx,
    async open() {
      const server = await nginx();
      return { url: () => server.url('upload/'), ...inFolder(join(server.root, 'upload')) };
    },
  },
  form: { open: () => receiver(formServer(), 'form', '') },
  tus: { keepsPaths: true, open: () => receiver(tusServer(), 'tus', 'files') },
  offsets: { needsStoredFile: true, open: () => receiver(offsetsServer(), 'offsets', '') },
};

async function receiver(starting, style, path) {
  const server = await starting;
  return { url: () => server.url(path), flags: ['--upload', style], ...inMap(server.files) };
}

const leftOut = (reason, coveredBy) => ({ reason, coveredBy });

/** The places that the suites cannot drive, each with the file under test/ that covers it. */
export const LEFT_OUT = {
  stdin: leftOut('it is one stream with no name', 'engine/conformance.test.ts'),
  stdout: leftOut('it is one stream with no name', 'engine/conformance.test.ts'),
  discard: leftOut('it keeps nothing to read back', 'engine/csv/checking.test.ts'),
  follow: leftOut('it has no end of its own', 'engine/growing/follow.test.ts'),
  watch: leftOut('it has no end of its own', 'engine/growing/follow.test.ts'),
  pages: leftOut('it gives records, not files', 'engine/records/pages.test.ts'),
  metalink: leftOut('it lists files that lie elsewhere', 'engine/mirrors/metalink.test.ts'),
  sql: leftOut('it gives records, not files', 'engine/records/sql.test.ts'),
  share: leftOut('it waits for others to fetch', 'engine/serving/share.test.ts'),
  inbox: leftOut('it waits for others to send', 'engine/serving/receive.test.ts'),
  sample: leftOut('it makes up its own rows and keeps none', 'e2e/main-job.test.ts'),
};

/** Runs a suite for each place whose description has this part. One whose server is missing shows as skipped. */
export function eachPlace(part, title, suite) {
  for (const described of PLACES.filter((place) => place[part] && place.kind in REACHED)) {
    for (const [name, server] of Object.entries(REACHED[described.kind].servers ?? { '': {} })) {
      const place = { ...described, ...REACHED[described.kind], ...server };
      const called = `${place.kind}${name && ` on ${name}`} ${title}`;
      // Under CI, a server that is missing throws here.
      const available = place.available?.() ?? true;
      if (!available) console.warn(`SKIPPING the conformance of ${called}: its server is not to be had`);
      describe.runIf(available)(called, () => suite(place));
    }
  }
}

/** A case that needs an ability which the place does not claim is no case of that place, and so no skip. */
const ignore = Object.assign(() => {}, { each: () => () => {} });
export const when = (able) => (able ? test : ignore);
