import { appendFileSync, cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { start, until } from './processes';
import { copySource, ROOT } from './project-copy';

/** Processes whose command line names the folder. Linux only. */
function processesOf(folder) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(folder);
    } catch {
      return false;
    }
  });
}

/** A copy of the sources that a test may edit, and in which it can start what `npm run dev` does. */
export function devCopy(folder) {
  copySource(folder);
  return {
    append: (name, line) => appendFileSync(join(folder, name), `${line}\n`),
    restore: (name) => cpSync(join(ROOT, name), join(folder, name)),
    processes: () => processesOf(folder),
    start(env) {
      const running = start(process.execPath, ['build/dev.mjs'], { cwd: folder, env });
      const said = () => running.stdout() + running.stderr();
      const count = (text) => said().split(text).length - 1;
      const hasSaid = (text, times) => {
        if (count(text) >= times) return true;
        if (running.child.exitCode !== null) throw new Error(`It ended before it said "${text}":\n${said()}`);
      };
      return {
        count,
        says: (text, times = 1) => until(() => hasSaid(text, times), `"${text}"`),
        addresses: () => running.stdout().match(/^http:.*/gm),
        /** As Ctrl+C does. */
        interrupt: () => running.child.kill('SIGINT') && running.ended,
      };
    },
  };
}
