// The window's rows of the benchmark. test/bench/cases/window.ts runs this and reads what it prints.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { _electron } from '@playwright/test';
import { run } from '../support/processes';
import { ELECTRON_FLAGS, electronProgram, ROOT, test } from './harness';

const report = (work, result, target, met) => console.log(JSON.stringify({ work, result, target, met }));
const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

const BARE_APP = `const { app, BrowserWindow } = require('electron');
app.whenReady().then(() => new BrowserWindow({ width: 1120, height: 760 }).loadURL('data:text/html,<nav>ready</nav>'));`;

/** Copies the one finished job in the database until there are 10,000. */
const MULTIPLY = `import sqlite3, sys
db = sqlite3.connect(sys.argv[1])
job = list(db.execute('select * from jobs').fetchone())
for n in range(9999):
    db.execute(f'insert into jobs values ({",".join("?" * len(job))})', [f'old{n}', None, f'file-{n}.bin', *job[3:]])
db.commit()`;

async function secondsToWindow(executablePath, app, env) {
  const started = performance.now();
  const launched = await _electron.launch({ executablePath, args: [...ELECTRON_FLAGS, app], env });
  await (await launched.firstWindow()).waitForFunction(() => document.querySelector('nav'), null, { polling: 5 });
  const seconds = (performance.now() - started) / 1000;
  await launched.close();
  return seconds;
}

test('start', async ({ files }) => {
  const runtime = `${dirname(electronProgram())}-bare`;
  const app = join(runtime, 'resources', 'app');
  execFileSync('cp', ['-al', dirname(electronProgram()), runtime]);
  rmSync(app, { force: true });
  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{"name":"bare"}');
  writeFileSync(join(app, 'index.js'), BARE_APP);
  const rounds = [];
  for (let round = 0; round < 5; round++)
    rounds.push([
      await secondsToWindow(electronProgram(), ROOT, files.env),
      await secondsToWindow(join(runtime, 'electron'), app, files.env),
    ]);
  rmSync(runtime, { recursive: true });
  const ratio = median(rounds.map(([ours, bare]) => ours / bare));
  report(
    'Start to a usable window',
    `${ratio.toFixed(2)} x a bare Electron window (${median(rounds.map(([ours]) => ours)).toFixed(2)} s)`,
    '1.5 x',
    ratio <= 1.5,
  );
});

test('10,000 jobs, 20 running', async ({ launch, files }) => {
  files.write({ a: 'a' });
  await run(process.execPath, [join(ROOT, 'dist/node/cli.js'), 'copy', files.path('a'), files.path('b')], {
    env: files.env,
  });
  await run('python3', ['-c', MULTIPLY, files.path('.state/sluice.db')]);
  const { app, page, call } = await launch();
  const pids = await app.evaluate(({ app: self }) => self.getAppMetrics().map(({ pid }) => pid));
  const cpuSeconds = () =>
    pids
      .map((pid) =>
        readFileSync(`/proc/${pid}/stat`, 'utf8')
          .replace(/^.*\) /, '')
          .split(' '),
      )
      .reduce((sum, fields) => sum + (Number(fields[11]) + Number(fields[12])) / 100, 0);
  await setTimeout(3000);
  const before = cpuSeconds();
  await setTimeout(10_000);
  const idle = (cpuSeconds() - before) * 10;
  report('Idle, with 10,000 jobs listed', `${idle.toFixed(1)}% of a core`, '1%', idle <= 1);

  await call('settings.update', { concurrency: 20 });
  const spec = {
    sources: [{ kind: 'sample', bytes: 2 ** 40 }],
    destination: { kind: 'discard' },
    options: { limitRate: 2 ** 19 },
  };
  for (let count = 0; count < 20; count++) await call('jobs.add', { spec });
  const session = await page.context().newCDPSession(page);
  async function use(seconds) {
    for (const end = Date.now() + seconds * 1000; Date.now() < end; ) {
      await page.mouse.click(500, 80 + Math.random() * 150);
      for (const distance of [...Array(5).fill(4000), -20_000])
        await setTimeout(50, await page.mouse.wheel(0, distance));
    }
  }
  const heapMb = () =>
    session
      .send('HeapProfiler.collectGarbage')
      .then(async () => (await session.send('Runtime.getHeapUsage')).usedSize / 1e6);
  await use(10);
  const early = await heapMb();
  // How late a 10 ms timer fires, in each main thread.
  const lateness = () =>
    new Promise((resolve) => {
      const [delays, end] = [[], Date.now() + 20_000];
      let last = performance.now();
      const timer = setInterval(() => {
        delays.push(performance.now() - last - 10);
        last = performance.now();
        if (Date.now() < end) return;
        clearInterval(timer);
        resolve(delays.sort((a, b) => a - b)[Math.floor(delays.length * 0.99)]);
      }, 10);
    });
  const [inPage, inMain] = await Promise.all([page.evaluate(lateness), app.evaluate(lateness), use(20)]);
  const delays = `${Math.round(inPage)} ms in the page, ${Math.round(inMain)} ms in the main process`;
  report(
    'Delay at the 99th percentile, scrolling 10,000 jobs with 20 running',
    delays,
    '50 ms',
    Math.max(inPage, inMain) < 50,
  );
  await use(30);
  const late = await heapMb();
  report(
    "The renderer's heap over a minute of that",
    `${early.toFixed(1)} MB, then ${late.toFixed(1)} MB`,
    'within 15%',
    late <= early * 1.15,
  );
});
