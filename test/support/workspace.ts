import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { engineHandlers } from '../../electron/engine/main-thread/api';
import { Engine } from '../../electron/engine/main-thread/engine';
import { parseJob } from '../../shared/job/spec';
import { CLI, cleanEnv, jsonLines } from './command';
import { filesIn, writeTree } from './data';
import { start } from './processes';

const PATIENCE = fileURLToPath(new URL('patience.cjs', import.meta.url));
const PATIENT_WORKER = new URL('patient-worker.mjs', import.meta.url);

/** With the data on standard output, JSON goes to standard error. */
const lastJson = ({ stdout, stderr }) => jsonLines(stderr).at(-1) ?? jsonLines(stdout).at(-1);

/** A folder to work in and a state folder of its own. All that it starts is ended with the test. */
export function workspace(env = {}, parent = tmpdir(), cli = CLI) {
  const base = realpathSync(mkdtempSync(join(parent, 'sluice-test-')));
  const [folder, home] = [join(base, 'work'), join(base, 'home')];
  mkdirSync(folder);
  onTestFinished(() => rmSync(base, { recursive: true, force: true }));

  /** Starts the real command. `ended` adds `result`, the last JSON line. */
  function launch(args, options = {}) {
    const running = start(process.execPath, ['--require', PATIENCE, options.cli ?? cli, ...args], {
      cwd: folder,
      ...options,
      env: cleanEnv(home, { ...env, ...options.env }),
    });
    onTestFinished(async () => {
      running.child.kill('SIGKILL');
      await running.ended;
    });
    const ended = running.ended.then((outcome) =>
      Object.assign(outcome, { result: args.includes('--json') ? lastJson(outcome) : undefined }),
    );
    return { ...running, ended };
  }

  const sluice = (args, options = {}) => launch(args, { input: '', ...options }).ended;

  /** The engine in this process, as the window has it, with real workers. */
  function engine(options = {}) {
    const instance = new Engine({ role: 'app', home, workerScript: PATIENT_WORKER, ...options });
    onTestFinished(() => instance.close());
    const api = engineHandlers(instance);
    const add = async (job) => (await api['jobs.add']({ spec: parseJob(job) })).id;
    const rested = (id) => instance.queue.rested(id).then(() => instance.summary(id));
    return {
      instance,
      api,
      add,
      rested,
      job: (id) => instance.summary(id),
      run: async (job) => rested(await add(job)),
    };
  }

  return {
    folder,
    home,
    launch,
    sluice,
    engine,
    /** `sluice copy --json ...` */
    copy: (...args) => sluice(['copy', '--json', ...args]),
    jobs: async () => jsonLines((await sluice(['jobs', '--json'])).stdout),
    path: (name) => join(folder, name),
    write: (files) => writeTree(folder, files),
    read: (name) => readFileSync(join(folder, name)),
    files: (name = '') => filesIn(join(folder, name)),
  };
}
