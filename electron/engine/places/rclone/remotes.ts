import { execFile } from 'node:child_process';
import { messageOf } from '../../../../shared/errors';
import { rcloneError } from './errors';
import { rcloneEnvironment, requireRclone } from './program';

const PATIENCE_MS = 30_000;

/** The names in the user's configuration. No drive is asked. */
export async function listRemotes(signal: AbortSignal): Promise<string[]> {
  const program = await requireRclone();
  const options = { env: rcloneEnvironment(), signal, timeout: PATIENCE_MS, windowsHide: true };
  return new Promise((resolve, reject) => {
    execFile(program, ['listremotes', '--quiet'], options, (error, output, log) => {
      const said = log.replace(/^[\d/]+ [\d:]+ /gm, '').trim() || messageOf(error);
      if (error) reject(rcloneError(said, { doing: 'name its remotes', remote: '' }));
      else resolve(output.match(/^.+(?=:\r?$)/gm) ?? []);
    }).stdin?.end();
  });
}
