import { appendFileSync, existsSync, renameSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { followLog } from '../../support/logs';
import { until } from '../../support/processes';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const log = Array.from({ length: 100_000 }, (_, index) => `line ${index} ${'x'.repeat(index % 40)}\n`).join('');
const pieces = (w) =>
  w
    .files('out')
    .filter((name) => !name.endsWith('.sluice-part'))
    .map((name) => w.read(`out/${name}`));

test('text is cut at line ends, as late as the size allows, into gzip pieces that stand alone', async () => {
  const w = workspace();
  w.write({ 'app.log': `${log}no line end` });
  expect((await w.copy('app.log', 'out/', '--rotate-size', '700K', '--gzip')).code).toBe(0);
  expect(w.files('out').slice(0, 2)).toEqual(['app.00000001.log.gz', 'app.00000002.log.gz']);
  const texts = pieces(w).map((piece) => String(gunzipSync(piece)));
  expect(sha256(texts.join(''))).toBe(sha256(`${log}no line end`));
  for (const text of texts.slice(0, -1))
    expect([text.at(-1), text.length <= 700 * 1024, text.length > 700 * 1024 - 60]).toEqual(['\n', true, true]);
});

test('a line longer than the size stays whole, and binary data is cut at the byte', async () => {
  const w = workspace();
  await w.sluice(['copy', '-', 'out/', '--rotate-size', '4'], { input: 'a\nb\nlong line\nc\n' });
  expect(pieces(w).map(String)).toEqual(['a\nb\n', 'long line\n', 'c\n']);
  const other = workspace();
  await other.sluice(['copy', '-', 'out/', '--rotate-size', '1M'], { input: noise(2 ** 21) });
  expect(pieces(other).map(({ length }) => length)).toEqual([2 ** 20, 2 ** 20]);
});

test.each([
  ['--rotate-size', '20'],
  ['--split', '3'],
])('%s cuts a checked CSV at records, with its header in each piece', async (...flags) => {
  const w = workspace();
  const rows = ['1,"a\nb"\n', '2,"c\nd"\n', '3,"e\nf"\n'];
  w.write({ 'a.csv': `id,note\n${rows.join('')}` });
  expect((await w.copy('a.csv', 'out/', '--check-csv', ...flags)).code).toBe(0);
  expect(pieces(w).map(String)).toEqual(rows.map((row) => `id,note\n${row}`));
});

test('--split makes exactly that many even pieces', async () => {
  const [w, data] = [workspace(), noise(1_000_003)];
  w.write({ 'a.bin': data });
  await w.copy('a.bin', 'out/', '--split', '4');
  expect([pieces(w).map(({ length }) => length), sha256(Buffer.concat(pieces(w)))]).toEqual([
    [250_001, 250_001, 250_000, 250_001],
    sha256(data),
  ]);
  expect((await w.copy('-', 'out/', '--split', '2')).code).toBe(2);
});

test('--rotate-every commits a piece while the source is quiet, and kill -9 loses and doubles nothing', async () => {
  const w = workspace();
  w.write({ 'app.log': 'one\nhalf' });
  const command = ['copy', 'app.log', 'out/', '--follow', '--until-file', 'done', '--rotate-every', '200ms'];
  const running = w.launch(command);
  await until(() => existsSync(w.path('out/app.00000001.log')));
  appendFileSync(w.path('app.log'), ' a line\n');
  await until(() => existsSync(w.path('out/app.00000002.log')));
  running.child.kill('SIGKILL');
  await running.ended;
  appendFileSync(w.path('app.log'), 'three\n');
  w.write({ done: '' });
  expect((await w.sluice(command)).code).toBe(0);
  expect([pieces(w).map(String), w.files('out').length]).toEqual([['one\n', 'half a line\n', 'three\n'], 3]);
});

test('a checked log that trickles without a pause still gives its first piece', async () => {
  const w = workspace();
  w.write({ 'a.csv': 'id,name\n' });
  w.launch(['copy', 'a.csv', 'out/', '--follow', '--check-csv', '--rotate-every', '200ms']);
  await until(() => {
    appendFileSync(w.path('a.csv'), '1,a\n');
    return existsSync(w.path('out/a.00000001.csv'));
  });
  expect(String(w.read('out/a.00000001.csv'))).toMatch(/^id,name\n(1,a\n)+$/);
});

test('--range takes both ends, from a file, a link or a stream', async () => {
  const [w, data] = [workspace(), noise(9_000_000)];
  w.write({ 'a.bin': data });
  const server = await scripted((request, response) => serveFile(request, response, data));
  for (const [index, source] of ['a.bin', server.url('a.bin'), '-'].entries()) {
    await w.sluice(['copy', source, `part${index}`, '--range', '5000000-7000000'], { input: data });
    expect(sha256(w.read(`part${index}`)), source).toBe(sha256(data.subarray(5_000_000, 7_000_001)));
  }
  expect(server.requests[1].headers.range).toBe('bytes=5000000-7000000');
  expect((await w.copy('a.bin', '-', '--range', '8999998-')).bytes).toEqual(data.subarray(-2));
  expect((await w.copy('a.bin', 'x', '--range', '9000000-')).result.error.message).toMatch(/has only 9000000/);
});

describe.each([
  ['little-endian', (text) => Buffer.from(text, 'utf16le')],
  ['big-endian', (text) => Buffer.from(text, 'utf16le').swap16()],
])('%s UTF-16', (_, encode) => {
  // Some of these have a byte that is a line end in ASCII, and two together have one of UTF-16.
  const line = (index) => `line ${String(index).padStart(40, '0')} \u010a\u0a05\u0100\u0a05\r\n`;
  const run = async (w, stage, source = { kind: 'file', path: w.path('a.log') }) =>
    w.engine().run({ sources: [source], stages: [stage], destination: { kind: 'file', path: `${w.path('out')}/` } });

  test.each([
    ['\ufeff', { kind: 'rotate', bytes: 251 }, ''],
    ['', { kind: 'split', pieces: 3 }, ''],
    ['\ufeff', { kind: 'rotate', bytes: 251, repeatBom: true }, '\ufeff'],
  ])('that starts with %j is cut at line ends by %j', async (mark, stage, repeated) => {
    const w = workspace();
    const pairs = [0, 2, 4].map((index) => line(index) + line(index + 1));
    w.write({ 'a.log': encode(mark + pairs.join('')) });
    expect((await run(w, stage)).state).toBe('done');
    expect(pieces(w)).toEqual(pairs.map((pair, index) => encode((index ? repeated : mark) + pair)));
  });

  test('is still cut at line ends after a restart and a rotation, with one mark to a piece', async () => {
    const w = workspace();
    w.write({ 'logs/app.log': encode(`\ufeff${line(0)}`) });
    const job = await followLog({ w, stages: [{ kind: 'rotate', bytes: 10, repeatBom: true }] });
    await until(() => job.results().length === 1);
    await job.pause();
    job.append(encode(`\u0a05${line(1)}`));
    renameSync(w.path('logs/app.log'), w.path('logs/app.log.1'));
    job.append(encode(`\ufeff${line(2)}${line(3)}`));
    await job.resume();
    await until(() => job.results().length === 4);
    expect((await job.finish()).state).toBe('done');
    expect(pieces(w)).toEqual([line(0), `\u0a05${line(1)}`, line(2), line(3)].map((text) => encode(`\ufeff${text}`)));
  });
});
