import { existsSync, mkdirSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { filesIn, writeTree } from './data';
import { hasCeph } from './servers/ceph';
import { hasNginx, startNginx } from './servers/nginx';
import { formServer, offsetsServer, tusServer } from './servers/receivers';
import { bucket, container } from './stores';

function inFolder(folder) {
  mkdirSync(folder, { recursive: true });
  return {
    keys: async () => (existsSync(folder) ? filesIn(folder) : []),
    read: (key) => readFile(join(folder, key)),
    write: async (key, data) => writeTree(folder, { [key]: data }),
  };
}

const inMap = (files) => ({ keys: async () => [...files.keys()].sort(), read: async (key) => files.get(key) });

async function nginx() {
  const server = await startNginx();
  onTestFinished(server.stop);
  return server;
}

/**
 * Every kind of place, as the conformance suite sees it. `open` gives `url(key)`, the flags and environment that
 * reach it, and `keys`, `read` and `write`, which go through something other than Sluice.
 */
export const PLACES = {
  file: {
    source: true,
    destination: true,
    folders: true,
    conflicts: true,
    open: async (w) => ({ url: (key = '') => `place/${key}`, ...inFolder(w.path('place')) }),
  },
  s3: { source: true, destination: true, folders: true, conflicts: true, available: hasCeph, open: bucket },
  azure: { source: true, destination: true, folders: true, conflicts: true, open: container },
  http: {
    source: true,
    available: hasNginx,
    async open() {
      const server = await nginx();
      return { url: (key) => server.url(encodeURIComponent(key)), ...inFolder(server.root) };
    },
  },
  put: {
    destination: true,
    folders: true,
    available: hasNginx,
    async open() {
      const server = await nginx();
      return { url: () => server.url('upload/'), ...inFolder(join(server.root, 'upload')) };
    },
  },
  form: { destination: true, open: () => receiver(formServer(), 'form', '') },
  tus: { destination: true, folders: true, open: () => receiver(tusServer(), 'tus', 'files') },
  offsets: { destination: true, needsStoredFile: true, open: () => receiver(offsetsServer(), 'offsets', '') },
};

async function receiver(starting, style, path) {
  const server = await starting;
  return { url: () => server.url(path), flags: ['--upload', style], ...inMap(server.files) };
}
