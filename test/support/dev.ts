import { appendFileSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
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
    /** The original with only this line added, saved in one step so that no build sees it half written. */
    rewrite(name, line = '') {
      writeFileSync(join(folder, 'next'), `${readFileSync(join(ROOT, name))}${line}\n`);
      renameSync(join(folder, 'next'), join(folder, name));
    },
    processes: () => processesOf(folder),
    start(env) {
      const running = start(process.execPath, ['build/dev.mjs'], { cwd: folder, env });
      const said = () => running.stdout() + running.stderr();
      const count = (text) => said().split(text).length - 1;
      const addresses = () => running.stdout().match(/^http:.*(?=\n)/gm) ?? [];
      const whileRunning = (condition, what) =>
        until(() => {
          if (running.child.exitCode !== null) throw new Error(`It ended before it said ${what}:\n${said()}`);
          return condition();
        }, what);
      return {
        count,
        addresses,
        says: (text, times = 1) => whileRunning(() => count(text) >= times, `"${text}"`),
        /** The address is relayed, so it can come later than the words that follow it on standard error. */
        serves: (times = 1) => whileRunning(() => addresses()[times - 1], 'its address'),
        /** As Ctrl+C does. */
        interrupt: () => running.child.kill('SIGINT') && running.ended,
      };
    },
  };
}
