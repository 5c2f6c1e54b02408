import { mkdirSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sha256 } from '../../support/data';
import { followLog, logrotate, logWriter, textsOut } from '../../support/logs';
import { has, start, until } from '../../support/processes';
import { workspace } from '../../support/workspace';

const MODES = ['create', 'nocreate', 'renamecopy', 'copy', 'copytruncate', 'copytruncate with a hole'];
const EXTRAS = ['nocompress', 'compress', 'compress, delaycompress', 'compress, dateext', 'compress, olddir old'];

function arrange(mode, extra) {
  const w = workspace();
  const writer = logWriter(w, !mode.endsWith('hole'));
  let rotations = 0;
  async function rotate() {
    // logrotate refuses a second rotation under one date.
    const date = extra.includes('dateext') ? `, dateformat -%Y%m%d${rotations++}` : '';
    await logrotate(w, `${mode.split(' ')[0]}, ${extra}${date}`);
    if (!mode.startsWith('copy')) writer.reopen();
  }
  return { w, writer, rotate };
}

async function expectAll(job, writer) {
  const { state, error } = await job.finish();
  expect([state, error, await job.warnings(), job.partials()]).toEqual(['done', undefined, [], []]);
  expect(sha256(job.results().join(''))).toBe(sha256(writer.text));
}

describe.runIf(has('logrotate'))('under logrotate', () => {
  test.each(MODES.flatMap((mode) => EXTRAS.map((extra) => [mode, extra])))(
    '%s, %s: every line arrives once, through rotations that are watched and three while it is stopped',
    async (mode, extra) => {
      const { w, writer, rotate } = arrange(mode, extra);
      writer.write();
      await rotate();
      // What was rotated before the job began is not part of it.
      if (mode !== 'copy') writer.text = '';
      writer.write();
      const job = await followLog({ w });
      await job.captured(writer.text);
      for (const count of [2, 200]) {
        await rotate();
        writer.write(count);
        await job.captured(writer.text);
      }
      await job.pause();
      for (const count of [5, 400, 1]) {
        writer.write(count);
        await rotate();
      }
      writer.write(900);
      await job.resume();
      await job.captured(writer.text);
      expect((await job.finish()).error).toBeUndefined();
      expect(job.results()).toEqual([writer.text]);
      expect((await job.warnings()).filter((text) => !text.includes('zero bytes'))).toEqual([]);
    },
  );

  test.each(['create', 'copytruncate', 'copytruncate with a hole'])(
    '%s: a held destination loses nothing, although the rotated files are compressed and deleted meanwhile',
    async (mode) => {
      const { w, writer, rotate } = arrange(mode, 'compress, rotate 1');
      writer.write(150_000);
      const job = await followLog({ w, options: { limitRate: 1 } });
      await until(() => job.job(job.id).progress.slow === 'limit');
      for (const round of [1, 2, 3]) {
        await rotate();
        writer.write(100);
        await until(async () => (await job.log()).filter(({ message }) => message.includes('rotated')).length >= round);
      }
      await job.api['jobs.limit']({ id: job.id, limitRate: 0 });
      await expectAll(job, writer);
    },
  );

  test.each(['create', 'copytruncate', 'copytruncate with a hole'])(
    '%s: an empty log that is filled and rotated twice between two looks arrives whole',
    async (mode) => {
      const { w, writer, rotate } = arrange(mode, 'compress');
      const running = w.launch(['copy', 'logs/app.log', '-', '--follow', '--until-file', 'stop', '--json']);
      await until(() => running.stderr().includes('Up to date'));
      for (const _round of [1, 2]) {
        running.child.kill('SIGSTOP');
        for (const count of [10, 20]) {
          writer.write(count);
          await rotate();
        }
        writer.write(50);
        running.child.kill('SIGCONT');
        await until(() => running.stdout().length >= writer.text.length);
      }
      w.write({ stop: '' });
      expect(await running.ended).toMatchObject({ code: 0, stdout: writer.text });
    },
  );

  test.each(['create', 'copytruncate'])('%s, rotate 0: what was read in time is kept', async (mode) => {
    const { w, writer, rotate } = arrange(mode, 'rotate 0');
    writer.write();
    const job = await followLog({ w });
    await job.captured(writer.text);
    await rotate();
    writer.write(20);
    await job.captured(writer.text);
    expect([(await job.finish()).state, job.results()]).toEqual(['done', [writer.text]]);
  });

  test('a step that starts again reads the compressed files again, in a folder that the user names', async () => {
    const { w, writer } = arrange('copytruncate', '');
    mkdirSync(w.path('attic'));
    writer.write();
    const job = await followLog({ w, stages: [{ kind: 'gzip' }], source: { rotatedIn: w.path('attic') } });
    for (const count of [5, 7]) {
      await until(() => job.job(job.id).progress.steps?.[0]?.bytes >= writer.text.length);
      await job.pause();
      writer.write(count);
      await logrotate(w, `copytruncate, compress, olddir ${w.path('attic')}`);
      await job.resume();
    }
    await until(() => job.job(job.id).progress.steps?.[0]?.bytes >= writer.text.length);
    expect([(await job.finish()).error, w.files('out')]).toEqual([undefined, ['app.log.gz']]);
    expect(String(gunzipSync(w.read('out/app.log.gz')))).toBe(writer.text);
  });

  const BUSY = `const fs = require('fs'), [path, flags, reopens] = process.argv.slice(1);
    let fd = fs.openSync(path, flags), n = 0;
    process.stdin.on('data', () => { if (reopens) fd = fs.openSync(path, flags); console.log(n); }).on('end', process.exit);
    setInterval(() => { for (let i = 0; i < 20; i++) fs.writeSync(fd, 'event ' + n++ + '\\n'); }, 1);`;

  test.each([
    ['create, compress, delaycompress', 'a', 'reopens'],
    ['copytruncate, compress', 'a', ''],
    ['copytruncate', 'w', ''],
  ])('%s: with a busy writer (%s), each line that any file kept arrives once, in order', async (mode, ...how) => {
    const w = workspace();
    w.write({ 'logs/app.log': '' });
    const job = await followLog({ w });
    await until(() => job.job(job.id).progress.waiting);
    const writer = start(process.execPath, ['-e', BUSY, w.path('logs/app.log'), ...how]);
    onTestFinished(() => writer.child.kill());
    for (let round = 1; round <= 6; round++) {
      await until(() => w.read('logs/app.log').includes('\n'));
      await logrotate(w, mode);
      writer.child.stdin.write('\n');
      await until(() => writer.stdout().split('\n').length > round);
    }
    writer.child.stdin.end();
    await writer.ended;
    expect((await job.finish()).error).toBeUndefined();
    const [text] = textsOut(w);
    const got = text.split('\n').slice(0, -1);
    const numbers = got.map((line) => Number(/^event (\d+)$/.exec(line)?.[1]));
    expect(got.filter((_, index) => !(numbers[index] > (numbers[index - 1] ?? -1)))).toEqual([]);
    const kept = w.files('logs').flatMap((name) => {
      const data = w.read(`logs/${name}`);
      return String(name.endsWith('.gz') ? gunzipSync(data) : data).match(/event \d+(?=\n)/g) ?? [];
    });
    const sent = new Set(got);
    expect([kept.length > 0, kept.filter((line) => !sent.has(line))]).toEqual([true, []]);
  });
});
