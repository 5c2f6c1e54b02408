import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort, has, run, start, startServer, until } from '../processes';

const VERSIONS = '/usr/lib/postgresql';
const PASSWORD = 'pg-secret-pw';

/** Debian keeps the server's programs off the path. */
const program = (name) => (existsSync(VERSIONS) ? join(VERSIONS, readdirSync(VERSIONS).at(-1), 'bin', name) : name);

export const hasPostgres = () => has(program('postgres'), 'psql');

/** `files` are written into its data folder, such as its key or its rules for signing in. `settings` are `name=value`. */
export async function startPostgres({ files = {}, settings = [] } = {}) {
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'sluice-postgres-')), await freePort()];
  // The server refuses to run as root.
  const idOf = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  const user = process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  writeFileSync(join(folder, 'password'), PASSWORD);
  const options = { cwd: folder, ...user };
  await run(
    program('initdb'),
    [
      '-D',
      'data',
      '-U',
      'test',
      '-A',
      'scram-sha-256',
      '--pwfile',
      'password',
      '-E',
      'UTF8',
      '--locale=C',
      '--no-sync',
    ],
    options,
  );
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, 'data', name);
    writeFileSync(path, content, { mode: 0o600 });
    if (user.uid) chownSync(path, user.uid, user.gid);
  }
  const flags = [
    '-D',
    'data',
    '-h',
    '127.0.0.1',
    '-p',
    String(port),
    '-k',
    folder,
    '-c',
    'fsync=off',
    '-c',
    'timezone=UTC',
    ...settings.flatMap((setting) => ['-c', setting]),
  ];
  const stop = await startServer(program('postgres'), flags, { ...options, port, signal: 'SIGQUIT' });
  const url = `postgres://test:${PASSWORD}@127.0.0.1:${port}/postgres`;
  await until(async () => (await start('psql', [url, '-c', 'select'], { input: '' }).ended).code === 0, 'PostgreSQL');
  return {
    url,
    port,
    socketFolder: folder,
    password: PASSWORD,
    psql: async (sql) => (await run('psql', [url, '-XAtc', sql])).stdout,
    async stop() {
      await stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
