import { app, clipboard, Menu, type MenuItemConstructorOptions, nativeImage, Tray } from 'electron';
import type { WindowCommand } from '../../shared/api/contract';
import { diagnostics } from '../engine/main-thread/diagnostics';
import type { Engine } from '../engine/main-thread/engine';
import { ICON, type MainWindow } from './window';

function queueItems(engine: Engine): MenuItemConstructorOptions[] {
  const own = (...states: string[]) =>
    engine.list().filter(({ state, elsewhere }) => states.includes(state) && !elsewhere);
  return [
    // Queued jobs first, or each pause would start the next.
    {
      label: 'Pause All',
      click: () =>
        void Promise.allSettled([...own('queued'), ...own('running')].map(({ id }) => engine.queue.pause(id))),
    },
    {
      label: 'Resume All',
      click: () => void Promise.allSettled(own('paused').map(async ({ id }) => engine.queue.resume(id))),
    },
  ];
}

export function installMenu(engine: Engine, window: MainWindow): void {
  const mac = process.platform === 'darwin';
  const command = (label: string, accelerator: string, payload: WindowCommand): MenuItemConstructorOptions => ({
    label,
    accelerator,
    click() {
      window.show();
      window.send({ name: 'command', payload });
    },
  });
  const jobs = [
    command('New Job…', 'CmdOrCtrl+N', 'new-job'),
    command('Share or Receive…', 'CmdOrCtrl+Shift+S', 'share'),
    command('Find', 'CmdOrCtrl+F', 'search'),
  ];
  const separator = { type: 'separator' } as const;
  Menu.setApplicationMenu(
    Menu.buildFromTemplate([
      ...(mac ? [{ role: 'appMenu' as const }] : []),
      {
        label: '&File',
        submenu: [
          ...jobs,
          separator,
          ...queueItems(engine),
          separator,
          command('Settings', 'CmdOrCtrl+,', 'settings'),
          { role: 'close' },
          ...(mac ? [] : [{ role: 'quit' as const }]),
        ],
      },
      { role: 'editMenu' },
      {
        label: '&View',
        submenu: [{ role: 'zoomIn' }, { role: 'zoomOut' }, { role: 'resetZoom' }, { role: 'togglefullscreen' }],
      },
      {
        role: 'help',
        submenu: [
          { label: 'Copy Diagnostics', click: () => void clipboard.writeText(diagnostics(engine)) },
          { role: 'about' },
        ],
      },
    ]),
  );
}

export function createTray(engine: Engine, window: MainWindow): Tray {
  const tray = new Tray(nativeImage.createFromPath(ICON).resize({ width: 22, height: 22 }));
  tray.setToolTip('Sluice');
  tray.setContextMenu(
    Menu.buildFromTemplate([
      { label: 'Show Sluice', click: () => window.show() },
      ...queueItems(engine),
      { label: 'Quit', click: () => app.quit() },
    ]),
  );
  return tray.on('click', () => window.show());
}
