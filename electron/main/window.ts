import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BrowserWindow, nativeTheme, type Rectangle, screen } from 'electron';
import { CHANNELS } from '../../shared/api/bridge';
import type { ApiEvent } from '../../shared/api/contract';
import { APP_URL } from './origin';

const DIST = join(dirname(fileURLToPath(import.meta.url)), '..');
export const ICON = join(DIST, 'renderer', 'icon.png');
/** A renderer that dies again this soon would only die in a loop. */
const RELOAD_GAP_MS = 3000;

/** The one window. It can be closed and opened again while the engine runs on. */
export class MainWindow {
  current: BrowserWindow | undefined;
  readonly #placeFile: string;
  #reloadedAt = 0;

  constructor(home: string) {
    this.#placeFile = join(home, 'window.json');
  }

  show(): void {
    if (!this.current) this.current = this.#create();
    else if (this.current.isMinimized()) this.current.restore();
    else this.current.show();
  }

  send(event: ApiEvent): void {
    if (this.current?.webContents.isCrashed() === false) this.current.webContents.send(CHANNELS.event, event);
  }

  #create(): BrowserWindow {
    const window = new BrowserWindow({
      width: 1120,
      height: 760,
      ...this.#savedPlace(),
      minWidth: 800,
      minHeight: 560,
      title: 'Sluice',
      icon: ICON,
      autoHideMenuBar: true,
      backgroundColor: nativeTheme.shouldUseDarkColors ? '#16181d' : '#ffffff',
      webPreferences: {
        preload: join(DIST, 'preload', 'preload.cjs'),
        sandbox: true,
        contextIsolation: true,
        nodeIntegration: false,
        spellcheck: false,
      },
    });
    window.on('close', () => this.#savePlace(window.getNormalBounds()));
    window.on('closed', () => (this.current = undefined));
    window.webContents.on('render-process-gone', (_event, { reason }) => {
      if (reason === 'clean-exit' || Date.now() - this.#reloadedAt < RELOAD_GAP_MS) return;
      this.#reloadedAt = Date.now();
      setImmediate(() => window.isDestroyed() || window.reload());
    });
    void window.loadURL(APP_URL);
    return window;
  }

  /** Only if it is still on a screen. */
  #savedPlace(): Partial<Rectangle> {
    try {
      const { x, y, width, height }: Rectangle = JSON.parse(readFileSync(this.#placeFile, 'utf8'));
      const area = screen.getDisplayMatching({ x, y, width, height }).workArea;
      const visible =
        x < area.x + area.width - 50 && x + width > area.x + 50 && y >= area.y && y < area.y + area.height - 50;
      return visible ? { x, y, width, height } : { width, height };
    } catch {
      return {};
    }
  }

  #savePlace(place: Rectangle): void {
    try {
      writeFileSync(this.#placeFile, JSON.stringify(place));
    } catch {
      // The window then opens in its usual place.
    }
  }
}
