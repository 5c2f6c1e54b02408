import { realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { app, dialog, nativeTheme } from 'electron';
import { toProblem } from '../../shared/errors';
import { formatCount } from '../../shared/units';
import { Engine } from '../engine/main-thread/engine';
import { sluiceHome } from '../engine/main-thread/home';
import { reflectActivity } from './activity';
import { connectWindow } from './ipc';
import { systemKeychain } from './keychain';
import { createTray, installMenu } from './menus';
import { declareScheme, serveRenderer } from './origin';
import { systemProxy } from './system-proxy';
import { MainWindow } from './window';

const home = sluiceHome();
const window = new MainWindow(home);
/** Links and paths from launches, until the renderer takes them. */
const opened: string[] = [];

function placesIn(argv: string[]): string[] {
  const places = argv.slice(1).filter((word) => !word.startsWith('-'));
  return places
    .map((word) => (/^https?:/i.test(word) ? word : resolve(word.startsWith('file:') ? fileURLToPath(word) : word)))
    .filter((place) => place !== resolve(app.getAppPath()) && place !== realpathSync(app.getAppPath()));
}

function open(places: string[]): void {
  opened.push(...places);
  if (!app.isReady()) return;
  window.show();
  window.send({ name: 'command', payload: 'opened' });
}

function quitCarefully(engine: Engine): void {
  let stage: 'running' | 'leaving' | 'closed' = 'running';
  async function leave(): Promise<void> {
    const { size } = engine.queue.active;
    const question = {
      message: `${formatCount(size, 'job is', 'jobs are')} still running.`,
      detail: 'Progress is saved, and they go on when you open Sluice again.',
    };
    stage = 'leaving';
    if (
      size > 0 &&
      (
        await dialog.showMessageBox({
          type: 'question',
          ...question,
          buttons: ['Quit', 'Keep running'],
          defaultId: 0,
          cancelId: 1,
        })
      ).response !== 0
    ) {
      stage = 'running';
      return;
    }
    await engine.close();
    stage = 'closed';
    app.quit();
  }
  app.on('before-quit', (event) => {
    if (stage !== 'closed') event.preventDefault();
    if (stage === 'running') void leave();
  });
}

function start(): void {
  const engine = new Engine({ role: 'app', home, keychain: systemKeychain(), systemProxy: systemProxy(home) });
  const quitIfUnneeded = () => process.platform !== 'darwin' && !window.current && !engine.queue.hasWork && app.quit();
  nativeTheme.themeSource = engine.settings.theme;
  engine.on('preferences', ({ settings }) => (nativeTheme.themeSource = settings.theme));
  serveRenderer();
  window.show();
  connectWindow(engine, window, opened);
  installMenu(engine, window);
  const tray = createTray(engine, window);
  reflectActivity(engine, window, quitIfUnneeded);
  quitCarefully(engine);
  app.on('window-all-closed', quitIfUnneeded);
  app.on('activate', () => window.show());
  app.on('will-quit', () => tray.destroy());
}

// The lock for a single instance lives here, so each state folder has its own.
app.setPath('userData', join(home, 'window'));
if (app.requestSingleInstanceLock({ places: placesIn(process.argv) })) {
  declareScheme();
  opened.push(...placesIn(process.argv));
  app.on('second-instance', (_event, _argv, _folder, data) => open((data as { places: string[] }).places));
  app.on('open-file', (_event, path) => open([path]));
  app
    .whenReady()
    .then(start)
    .catch((error: unknown) => {
      dialog.showErrorBox('Sluice cannot start', toProblem(error).message);
      app.exit(1);
    });
} else app.quit();
