import { appendFileSync, readFileSync, renameSync, statSync } from 'node:fs';
import { arch, platform, release } from 'node:os';
import { join } from 'node:path';
import { version } from '../../package.json';
import { MiB } from '../../shared/units';
import { displayUrl, displayUrlsIn } from '../../shared/urls';
import type { Engine } from './engine';

const LOG_BYTES = MiB;
const LINES_COPIED = 200;

const logPath = (home: string) => join(home, 'sluice.log');

/** Adds a line to the app's log, which is two files of at most a megabyte. Addresses lose their passwords, queries and tokens. */
export function writeLog(home: string, message: string): void {
  const path = logPath(home);
  const line = displayUrlsIn(message).replace(/\p{Cc}+/gu, ' ');
  try {
    if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > LOG_BYTES) renameSync(path, `${path}.1`);
    appendFileSync(path, `${new Date().toISOString()} ${line}\n`, { mode: 0o600 });
  } catch {
    // A log that cannot be written must not stop a transfer.
  }
}

/** What a bug report needs, with no secret in it. */
export function diagnostics(engine: Engine): string {
  const { settings, connections, keychain } = engine.preferences;
  const path = logPath(engine.home);
  const log = statSync(path, { throwIfNoEntry: false })
    ? readFileSync(path, 'utf8').trimEnd().split('\n').slice(-LINES_COPIED)
    : [];
  const { node, electron = 'none' } = process.versions;
  return [
    `Sluice ${version}, Electron ${electron}, Node ${node}, ${platform()} ${release()} ${arch()}`,
    `Keychain: ${keychain ? 'yes' : 'no'}. Connections: ${connections.length}.`,
    `Settings: ${JSON.stringify({ ...settings, proxy: settings.proxy && displayUrl(settings.proxy) })}`,
    '',
    ...log,
  ].join('\n');
}
