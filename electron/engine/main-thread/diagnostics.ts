import { readFileSync, statSync } from 'node:fs';
import { arch, platform, release } from 'node:os';
import { version } from '../../../package.json';
import type { Engine } from './engine';
import { logPath } from './log-file';

const LINES_COPIED = 200;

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
    `Settings: ${JSON.stringify(settings)}`,
    '',
    ...log,
  ].join('\n');
}
