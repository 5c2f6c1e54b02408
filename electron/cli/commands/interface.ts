import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { EXIT, SluiceError } from '../../../shared/errors';
import { LISTENING } from '../../../shared/places/serving';
import { jsonOption } from '../options/common';
import { flagOf } from '../options/flags';
import { print, printJson, say } from '../output';
import { type CommonOptions, withEngine } from '../session';

const DOWNLOAD_TIMEOUT_MS = 300_000;
const APP_FOLDER = join(dirname(fileURLToPath(import.meta.url)), '..', '..');

function serve({ port = 0, ...options }: CommonOptions & { port?: number }): Promise<void> {
  return withEngine({ ...options, role: 'app' }, async (engine) => {
    const { url, close } = await (await import('../../web/server')).serveInterface(engine, port);
    if (options.json) printJson({ type: 'listening', url });
    else print(`${url}\n`);
    say('Open this address in a browser. Whoever has it can read and write your files. Ctrl+C stops Sluice.');
    await Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));
    close();
    return EXIT.done;
  });
}

/** Electron's program, or why there is none. Its package downloads it on first use, which is why that runs apart. */
function findElectron(): { program: string } | { reason: string } {
  if (process.platform === 'linux' && !process.env.DISPLAY && !process.env.WAYLAND_DISPLAY)
    return { reason: 'There is no display' };
  const named = process.env.SLUICE_ELECTRON ?? (process.versions.electron && process.execPath);
  if (named)
    return existsSync(named) ? { program: named } : { reason: `SLUICE_ELECTRON names ${named}, which does not exist` };
  try {
    const entry = createRequire(import.meta.url).resolve('electron');
    if (!existsSync(join(dirname(entry), 'path.txt'))) say('Downloading Electron...');
    const { stdout } = spawnSync(process.execPath, ['-p', 'require(process.argv[1])', entry], {
      encoding: 'utf8',
      timeout: DOWNLOAD_TIMEOUT_MS,
    });
    const program = stdout.trim().split('\n').at(-1) ?? '';
    return existsSync(program) ? { program } : { reason: 'Electron could not be downloaded' };
  } catch {
    return { reason: 'Electron is not installed' };
  }
}

/** Resolves when the window's app has ended, or with the reason why it could not start. */
async function openWindow(): Promise<string | undefined> {
  const found = findElectron();
  if ('reason' in found) return found.reason;
  const { ELECTRON_RUN_AS_NODE: _, ...env } = process.env;
  // Chromium refuses its sandbox to root.
  const flags = process.getuid?.() === 0 ? ['--no-sandbox'] : [];
  const app = spawn(found.program, [...flags, ...(process.versions.electron ? [] : [APP_FOLDER])], {
    env,
    stdio: 'inherit',
  });
  const [code] = await once(app, 'exit').catch(() => [undefined]);
  return code === 0 ? undefined : 'The window could not be opened';
}

export function addInterfaceCommands(program: Command): void {
  program
    .command('ui')
    .summary('serve the interface to a browser on this computer')
    .addOption(flagOf(LISTENING.port))
    .addOption(jsonOption())
    .action(serve);

  program.allowExcessArguments().action(async () => {
    if (program.args.length > 0)
      throw new SluiceError('invalid-call', 'That is not a command of Sluice. See "sluice --help".');
    const reason = await openWindow();
    if (!reason) return;
    say(`${reason}, so Sluice serves its interface to a browser.`);
    await serve({});
  });
}
