// Real servers of files as the campaign's places. Their files are read and written on the disk, behind their backs.
import { chmodSync, mkdirSync, readFileSync, statSync, utimesSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { has } from '../processes';
import { hasPureFtpd, hasVsftpd, startPureFtpd, startVsftpd } from '../servers/ftp';
import { hasOpenSsh, startOpenSsh } from '../servers/openssh';
import { hasRclone, startRclone } from '../servers/rclone';
import { isShown, startWebdav } from '../servers/webdav';
import { disk } from './places';

const overTcp = async ({ port }, wire, options) => wire.throughTcp(port, options);
const overHttp = async ({ port }, wire) => Number(new URL(await wire.through(`http://127.0.0.1:${port}`)).port);

const dav = (program, needs) => ({
  available: () => has(needs),
  start: (root) => startWebdav(program, { root }),
  front: overHttp,
  moments: { first: 5, read: 6, write: 20 },
});

const ftp = (start, available) => ({
  available,
  start: (folder) => start({ folder }),
  front: (server, wire) => overTcp(server, wire, { ftp: true }),
  moments: { first: 16, read: 12, write: 36 },
  renamesBlindly: true,
});

/**
 * `moments`: roughly how many the wire has before the first file, and for each. `renamesBlindly`: no rename can be told
 * to keep what has the name. `setsAside`: none takes a file's place in one step.
 */
export const SERVERS = {
  openssh: {
    available: hasOpenSsh,
    start: (root) => startOpenSsh({ root }),
    front: overTcp,
    moments: { first: 24, read: 6, write: 20 },
  },
  apache: dav('apache', 'apache2'),
  'rclone-dav': dav('rclone', 'rclone'),
  'pure-ftpd': ftp(startPureFtpd, hasPureFtpd),
  vsftpd: ftp(startVsftpd, hasVsftpd),
  rclone: {
    available: hasRclone,
    start: startRclone,
    front: overTcp,
    moments: { first: 26, read: 12, write: 44 },
    renamesBlindly: true,
    setsAside: true,
  },
};

/** The server may run as another user. */
function openUp(top, name) {
  for (let path = join(top, name); path.startsWith(top); path = dirname(path)) chmodSync(path, 0o777);
}

async function started(name, { wire, disk: { folder }, from }) {
  const kind = SERVERS[name];
  // A destination lies on the disk that can be filled. A source must still take changes then.
  const root = name === from ? undefined : join(folder, name);
  if (root) mkdirSync(root, { mode: 0o777 });
  const server = await kind.start(root);
  onTestFinished(server.stop);
  return { ...server.reach(await kind.front(server, wire)), root: server.root ?? server.folder };
}

/** A rename that was already on its way may take the file. */
function readOrNothing(path) {
  try {
    return readFileSync(path);
  } catch {
    return Buffer.alloc(0);
  }
}

const secondOf = (path) => Math.floor(statSync(path).mtimeMs / 1000);

/** With one server at both ends, they are two folders of it. */
const served = (name) =>
  async function place(world) {
    const { side, running } = world;
    running[name] ??= await started(name, world);
    const { url, flags, env, root, connection } = running[name];
    const folder = join(root, side);
    const files = disk({ folder });
    openUp(folder, '');
    const { moments, renamesBlindly, setsAside } = SERVERS[name];
    const partialsOf = (file) =>
      files
        .partials()
        .filter((each) => each.startsWith(`${file}.`))
        .map((each) => readOrNothing(join(folder, each)));
    return {
      ...files,
      local: false,
      names: async () => (await files.names()).filter(isShown),
      strays: async () => (await files.strays()).filter(isShown),
      moments,
      /** Where only a look guards the rename, it comes once one of these is whole. */
      unguarded: (file) => (renamesBlindly ? partialsOf(file) : []),
      /** Where a file is replaced by two renames, it waits between them as one of these. */
      aside: (file) => (setsAside ? partialsOf(file) : []),
      address: (file) => url(`${side}/${file}`),
      flags: side === 'out' && world.from === name ? [] : flags,
      env,
      secret: connection.secrets.password,
      write: (file, ...rest) => files.write(file, ...rest).then(() => openUp(folder, file)),
      async create(file, bytes) {
        const made = await files.create(file, bytes);
        if (made) openUp(folder, file);
        return made;
      },
      /** These protocols know a version by its size and its second, so an edit must change one of them. */
      async edit(file, bytes) {
        const path = join(folder, file);
        const [second, { size }] = [secondOf(path), statSync(path)];
        await files.edit(file, bytes);
        if (size === bytes.length && secondOf(path) === second) utimesSync(path, second + 1, second + 1);
      },
    };
  };

export const SERVED = Object.fromEntries(Object.keys(SERVERS).map((name) => [name, served(name)]));
