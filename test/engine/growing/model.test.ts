import { closeSync, existsSync, openSync, writeSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { isPartial, logrotate, logWriter } from '../../support/logs';
import { has, until } from '../../support/processes';
import { workspace } from '../../support/workspace';

const FIRST = Number(process.env.SLUICE_LOG_SEED ?? 1);
const SEEDS = Array.from({ length: Number(process.env.SLUICE_LOG_RUNS ?? 4) }, (_, index) => FIRST + index);

function picker(seed) {
  let state = seed * 7919;
  return (...choices) => {
    state = (state * 48_271) % 2_147_483_647;
    return choices[state % choices.length];
  };
}

test.runIf(has('logrotate')).each(SEEDS)(
  'seed %i: through writes, rotations, freezes and kills, each line arrives exactly once',
  async (seed) => {
    const [w, pick] = [workspace(), picker(seed)];
    const mode = pick('create', 'nocreate', 'renamecopy', 'copytruncate', 'copytruncate', 'copy');
    const extra = pick('nocompress', 'compress', 'compress, delaycompress', 'compress, olddir old');
    const steps = pick([], ['--gzip'], ['--rotate-size', '20K'], ['--rotate-every', '100ms', '--gzip']);
    const writer = logWriter(w, mode !== 'copytruncate' || pick(true, false));
    const story = [mode, extra, ...steps];
    const launch = () =>
      w.launch(['copy', 'logs/app.log', 'out/', '--follow', '--until-file', 'stop', ...steps, '--json']);
    const caughtUp = () => {
      const { length } = running.stdout();
      return until(() => running.stdout().includes('Up to date', length) || running.child.exitCode !== null);
    };
    let [running, late] = [launch(), ''];
    await caughtUp();

    const actions = {
      write: () => writer.write(pick(1, 1, 30, 3000)),
      async rotate() {
        // A worker that is slow to reopen. What it writes to a file that is deleted at once is kept nowhere.
        const worker =
          mode.endsWith('create') && /nocompress|delay/.test(extra) && openSync(w.path('logs/app.log'), 'a');
        await logrotate(w, `${mode}, ${extra}`);
        if (!mode.startsWith('copy')) writer.reopen();
        if (!worker) return;
        writer.write(1);
        const line = `late ${story.length}\n`;
        late += line;
        writeSync(worker, line);
        closeSync(worker);
      },
      freeze: () => running.child.kill('SIGSTOP'),
      thaw: () => running.child.kill('SIGCONT'),
      wait: () => actions.thaw() && caughtUp(),
      async restart() {
        running.child.kill(pick('SIGKILL', 'SIGKILL', 'SIGINT'));
        actions.thaw();
        await running.ended;
        running = launch();
      },
    };
    for (let count = 0; count < 30; count++) {
      story.push(pick('write', 'write', 'write', 'write', 'rotate', 'rotate', 'rotate', 'freeze', 'wait', 'restart'));
      await actions[story.at(-1)]();
    }
    w.write({ stop: '' });
    actions.thaw();
    const { code, result } = await running.ended;
    expect([code, result.error, existsSync(w.path('out')) && w.files('out').filter(isPartial)], String(story)).toEqual([
      0,
      undefined,
      [],
    ]);
    const texts = w.files('out').map((name) => (steps.includes('--gzip') ? gunzipSync : String)(w.read(`out/${name}`)));
    const got = texts.join('').split(/(?<=\n)/);
    const isLate = (line) => line.startsWith('late');
    expect(got.filter(isLate).sort(), String(story)).toEqual((late.match(/.+\n/g) ?? []).sort());
    const events = got.filter((line) => !isLate(line));
    const wanted = writer.text.split(/(?<=\n)/);
    expect([events.length, wanted.find((line, index) => line !== events[index])], String(story)).toEqual([
      wanted.length,
      undefined,
    ]);
  },
);
