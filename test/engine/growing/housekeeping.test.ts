import { appendFileSync, copyFileSync, mkdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { oncePermitted } from '../../../electron/engine/places/follow/log-file';
import { followLog, lines } from '../../support/logs';
import { zipOf } from '../../support/odd-zips';
import { until } from '../../support/processes';
import { workspace } from '../../support/workspace';

const [OLD, MORE, NEW] = [lines('old', 500), lines('more'), lines('new', 9)];

async function begun(content = OLD, source = {}) {
  const w = workspace();
  w.write({ 'logs/app.log': content });
  const job = await followLog({ w, source });
  await job.captured(content);
  const resultAfter = async (text) => {
    await job.captured(text);
    return [(await job.finish()).error?.message, ...job.results()];
  };
  return { ...job, resultAfter, path: w.path('logs/app.log') };
}

function replace(path, text) {
  writeFileSync(`${path}.new`, text);
  renameSync(`${path}.new`, path);
}

function zeroStart(path, text) {
  writeFileSync(path, Buffer.alloc(OLD.length + NEW.length - text.length), { flag: 'r+' });
  appendFileSync(path, NEW);
}

test.each([
  ['in place', writeFileSync],
  ['by rename', replace],
  ['by zeroing its start', zeroStart],
])('the lines that a log keeps when it is trimmed %s are sent once', async (_, trim) => {
  const job = await begun();
  trim(job.path, OLD.slice(-2000) + NEW);
  expect(await job.resultAfter(NEW)).toEqual([undefined, OLD + NEW]);
  expect((await job.warnings()).join()).toContain('not sent again');
});

test.each([
  ['repeats itself', 'ping\n'.repeat(200), 'ping\n'.repeat(100), {}],
  ['only ends as it did', OLD, MORE + OLD.slice(-500), {}],
  ['is said to have new lines', OLD, OLD.slice(-500), { onRewrite: 'append' }],
])('a log that begins anew and %s is sent whole', async (_, before, after, source) => {
  const job = await begun(before, source);
  replace(job.path, after + NEW);
  expect(await job.resultAfter(NEW)).toEqual([undefined, before + after + NEW]);
});

const zipped = (...texts) =>
  zipOf(texts.map((data) => ({ name: 'app.log', data, method: 8, descriptor: 'PK\x07\x08' })));

test.each([
  ['2026-12/app-12-20-2026-1.log.zip', '2026-12/app-12-20-2026-2.log.zip'],
  ['app.log.30-Nov-2026', 'app.log.31-Dec-2026'],
  ['app.log.bak.2', 'app.log.bak.1'],
])('files that became %s and %s while it was stopped are found', async (...names) => {
  const job = await begun();
  await job.pause();
  for (const [index, text] of [OLD + MORE, lines('between')].entries())
    job.w.write({ [`logs/${names[index]}`]: names[index].endsWith('.zip') ? zipped(text) : text });
  replace(job.path, NEW);
  await job.resume();
  expect(await job.resultAfter(NEW)).toEqual([undefined, OLD + MORE + lines('between') + NEW]);
});

test('a rotated zip with a second file in it is a gap', async () => {
  const job = await begun();
  await job.pause();
  renameSync(job.path, `${job.path}.2`);
  job.w.write({ 'logs/app.log.1.zip': zipped(MORE, 'other\n'), 'logs/app.log': NEW });
  await job.resume();
  expect((await job.resultAfter(NEW))[0]).toContain('more than one file');
});

test('renamed files that read alike are each sent, and a copy of one in another folder is not', async () => {
  const line = 'backup done\n';
  const job = await begun(line);
  await job.pause();
  for (const number of [3, 2, 1]) {
    const rotated = `${job.path}.${number}`;
    renameSync(job.path, rotated);
    await until(() => {
      rmSync(job.path, { force: true });
      writeFileSync(job.path, number > 1 ? line : NEW);
      return statSync(job.path).birthtimeMs > statSync(rotated).mtimeMs;
    });
  }
  mkdirSync(job.w.path('logs/kept'));
  copyFileSync(`${job.path}.1`, job.w.path('logs/kept/app.log.1'));
  await job.resume();
  expect(await job.resultAfter(NEW)).toEqual([undefined, line.repeat(3) + NEW]);
});

test('a file that rotation has not yet made readable is tried again, and no other failure is', async () => {
  const failing = (code) =>
    vi
      .fn()
      .mockRejectedValueOnce(Object.assign(new Error(code), { code }))
      .mockResolvedValue('open');
  const { signal } = new AbortController();
  expect(await oncePermitted(failing('EACCES'), signal)).toBe('open');
  await expect(oncePermitted(failing('EIO'), signal)).rejects.toThrow('EIO');
});
