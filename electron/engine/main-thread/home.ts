import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/** The folder that holds the database, shared by the window and the command line. */
export function sluiceHome(env = process.env, platform = process.platform): string {
  if (env.SLUICE_HOME) return resolve(env.SLUICE_HOME);
  if (platform === 'win32') return join(env.APPDATA ?? join(homedir(), 'AppData', 'Roaming'), 'Sluice');
  if (platform === 'darwin') return join(homedir(), 'Library', 'Application Support', 'Sluice');
  return join(env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'sluice');
}
