// The main process of `npm run dev`. No real build holds this file.
import '../electron/main/main.ts';
import { watchFile } from 'node:fs';
import { join } from 'node:path';
import { app, BrowserWindow } from 'electron';

// The page cannot reload itself, since the window lets it go nowhere.
watchFile(join(app.getAppPath(), 'dist', 'renderer', 'dev.js'), { interval: 200 }, () => {
  for (const window of BrowserWindow.getAllWindows()) window.reload();
});

// It ends with the command that started it. A signal to all of Chromium's processes would count as a crash.
const command = process.ppid;
setInterval(() => process.ppid !== command && app.quit(), 200);
