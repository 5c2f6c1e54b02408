import { dirname } from 'node:path';
import { app, clipboard, dialog, ipcMain, shell } from 'electron';
import { CHANNELS } from '../../shared/api/bridge';
import type { Handlers } from '../../shared/api/call';
import { answerCall, type CallAnswer, type Calls } from '../../shared/api/contract';
import { KiB } from '../../shared/units';
import { engineHandlers } from '../engine/main-thread/api';
import { diagnostics } from '../engine/main-thread/diagnostics';
import type { Engine } from '../engine/main-thread/engine';
import { listFolder } from '../web/folders';
import { APP_URL } from './origin';
import type { MainWindow } from './window';

function desktopHandlers(engine: Engine, window: MainWindow, opened: string[]): Handlers<Calls> {
  // From Electron 43 a dialog forgets where it was.
  let lastFolder: string | undefined;
  return {
    ...engineHandlers(engine),
    'host.status': () => ({
      desktop: true,
      memory: app.getAppMetrics().reduce((sum, { memory }) => sum + memory.workingSetSize * KiB, 0),
    }),
    async 'host.pick'({ kind }) {
      if (!window.current) return [];
      const properties =
        kind === 'files' ? (['openFile', 'multiSelections'] as const) : (['openDirectory', 'createDirectory'] as const);
      const { filePaths } = await dialog.showOpenDialog(window.current, {
        defaultPath: lastFolder,
        properties: [...properties],
      });
      if (filePaths[0]) lastFolder = dirname(filePaths[0]);
      return filePaths;
    },
    'host.listFolder': ({ path }) => listFolder(path),
    'host.showInFolder': ({ path }) => shell.showItemInFolder(path),
    'host.copyText': async ({ text }) => clipboard.writeText(text),
    'host.diagnostics': () => diagnostics(engine),
    'host.takeOpened': () => opened.splice(0),
  };
}

/** Carries the API over IPC, for the top frame of our own window and nobody else. */
export function connectWindow(engine: Engine, window: MainWindow, opened: string[]): void {
  const handlers = desktopHandlers(engine, window, opened);
  ipcMain.handle(CHANNELS.call, ({ senderFrame }, name: unknown, input: unknown): CallAnswer | Promise<CallAnswer> => {
    const trusted =
      senderFrame !== null &&
      senderFrame === window.current?.webContents.mainFrame &&
      senderFrame.url.startsWith(APP_URL);
    return trusted
      ? answerCall(handlers, name, input)
      : { problem: { code: 'invalid-call', message: 'This sender may not call Sluice.' } };
  });
  engine.on('jobs', (payload) => window.send({ name: 'jobs', payload }));
  engine.on('preferences', (payload) => window.send({ name: 'preferences', payload }));
}
