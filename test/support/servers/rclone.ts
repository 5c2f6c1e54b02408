import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { inFolder } from '../in-folder';
import { freePort, has, run, startServer } from '../processes';

export const hasRclone = () => has('rclone');

const NO_CONFIG = { RCLONE_CONFIG: '/dev/null' };
const newName = () => `drive${randomUUID().slice(0, 8)}`;

export const obscured = async (password) => (await run('rclone', ['obscure', password])).stdout.trim();

/** A remote with these settings, made of variables. They are set in this process too, until the test ends. */
export function remoteOf(settings, name = newName()) {
  const own = Object.entries(settings).map(([key, value]) => [
    `RCLONE_CONFIG_${name}_${key}`.toUpperCase(),
    `${value}`,
  ]);
  Object.assign(process.env, NO_CONFIG, Object.fromEntries(own));
  onTestFinished(() => {
    for (const [variable] of own) delete process.env[variable];
  });
  return {
    name,
    url: (key = '') => `rclone://${name}/${key.replaceAll('%', '%25')}`,
    flags: [],
    env: { ...NO_CONFIG, ...Object.fromEntries(own) },
    connection: { connection: { kind: 'rclone', name: 'cloud', remote: name }, secrets: {} },
    top: '',
  };
}

function scratch() {
  const base = realpathSync(mkdtempSync(join(tmpdir(), 'sluice-rclone-')));
  const folder = join(base, 'files');
  mkdirSync(folder);
  return { base, folder, remove: () => rmSync(base, { recursive: true, force: true }) };
}

/** A remote that is a folder on this disk. */
export function aliasRemote() {
  const { folder, remove } = scratch();
  onTestFinished(remove);
  return { ...remoteOf({ type: 'alias', remote: folder }), folder, ...inFolder(folder) };
}

/** A remote whose files lie behind a port: rclone's SFTP backend, on rclone's own server. It ends with the test. */
export async function startRclone() {
  const [{ base, folder, remove }, port, password, name] = [scratch(), await freePort(), randomUUID(), newName()];
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  writeFileSync(join(base, 'key'), privateKey.export({ type: 'sec1', format: 'pem' }));
  const flags = [`--addr=127.0.0.1:${port}`, `--key=${join(base, 'key')}`, '--user=test', `--pass=${password}`];
  const own = ['--config=/dev/null', '--authorized-keys=', '--dir-cache-time=0'];
  const end = await startServer('rclone', ['serve', 'sftp', folder, ...flags, ...own], { port });
  const stop = () => end().then(remove);
  onTestFinished(stop);
  const settings = { type: 'sftp', host: '127.0.0.1', user: 'test', pass: await obscured(password) };
  const reach = (at) => remoteOf({ ...settings, port: at, shell_type: 'none', disable_hashcheck: true }, name);
  return { ...reach(port), ...inFolder(folder), port, folder, stop, reach };
}

export const RCLONE_REMOTES = { 'a folder of this disk': { available: hasRclone, open: async () => aliasRemote() } };
