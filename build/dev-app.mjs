// The running Sluice of `npm run dev`. It is the command with no words, which chooses between window and browser.
import { spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { root } from './bundles.mjs';

/** A window with running jobs asks before it quits. Jobs survive a kill, so the answer is not waited for. */
const GRACE_MS = 3000;
const WINDOWS = process.platform === 'win32';

export const home = process.env.SLUICE_HOME || join(root, '.dev-state');
const env = { ...process.env, SLUICE_HOME: home, SLUICE_DEV_TOKEN: randomBytes(16).toString('hex') };
/** Once it has served a browser, it does so again at the same address, so that the open page goes on. */
let port;

function killAll(pid) {
  if (WINDOWS) return void spawnSync('taskkill', ['/pid', String(pid), '/t', '/f']);
  try {
    process.kill(-pid, 'SIGKILL');
  } catch {
    // All have ended.
  }
}

/** Returns the function that stops it. `onEnd(code)` is called if it ends by itself. */
export function startApp(onEnd) {
  const words = [join(root, 'dist', 'node', 'cli.js'), ...(port ? ['ui', '--port', port] : [])];
  // In a process group of its own, which Electron and its helpers join.
  const child = spawn(process.execPath, words, { env, detached: !WINDOWS, stdio: ['ignore', 'pipe', 'inherit'] });
  child.on('exit', onEnd);
  createInterface(child.stdout).on('line', (line) => {
    port ??= /^http:\/\/127\.0\.0\.1:(\d+)\//.exec(line)?.[1];
    console.log(line);
  });
  // Electron shares the pipe, so this waits for it too.
  const closed = once(child, 'close');
  return async () => {
    child.off('exit', onEnd);
    // Windows has no gentle way, and finds Electron only through a parent that lives.
    if (!WINDOWS && child.kill('SIGTERM')) await Promise.race([closed, setTimeout(GRACE_MS)]);
    killAll(child.pid);
    await Promise.race([closed, setTimeout(GRACE_MS)]);
  };
}
