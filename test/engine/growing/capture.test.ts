import { renameSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { followLog, isPartial, lines, textsOut } from '../../support/logs';
import { until } from '../../support/processes';
import { tusServer } from '../../support/servers/receivers';
import { relay } from '../../support/servers/relay';
import { workspace } from '../../support/workspace';

const [OLD, NEW] = [lines('old'), lines('new', 9)];

async function begun(content = OLD, { name = 'app.log', ...job } = {}) {
  const w = workspace();
  w.write({ [`logs/${name}`]: content });
  const following = await followLog({ w, name, ...job });
  await following.captured(Buffer.from(content).toString('latin1'));
  const rename = (to) => renameSync(w.path(`logs/${name}`), w.path(`logs/${to}`));
  return { ...following, rename, path: w.path(`logs/${name}`) };
}

const inPlace = (path, text) => writeFileSync(path, text);
function byRename(path, text) {
  writeFileSync(`${path}.new`, text);
  renameSync(`${path}.new`, path);
}

describe.each([
  ['in place', inPlace],
  ['by rename', byRename],
])('a file that begins anew %s, with no rotated copy', (_, rewrite) => {
  const [first, second] = ['id\n1\n2\n', 'id\n3\n4\n5\n'];

  test.each([
    ['app.log', first, second, undefined, 'log'],
    ['data', OLD, NEW, undefined, 'log'],
    ['data', first, second, undefined, 'export'],
    ['table.csv', OLD, NEW, undefined, 'export'],
    ['table.csv', first, second, 'append', 'log'],
    ['app.log', OLD, NEW, 'restart', 'export'],
  ])('%s, %j and then %j, told %s, is read as: %s', async (name, before, after, onRewrite, reading) => {
    const job = await begun(before, { name, source: { onRewrite } });
    rewrite(job.path, after);
    await job.captured(after);
    expect([(await job.finish()).state, job.results(), job.partials()]).toEqual(
      reading === 'log' ? ['done', [before + after], []] : ['done', [after], [before]],
    );
    const advised = (await job.log()).filter(({ advice }) => advice?.some(({ option }) => option === '--on-rewrite'));
    expect(advised.map(({ message }) => message.includes(reading))).toEqual(onRewrite ? [] : [true]);
  });

  test('goes on where it was if it starts with all that was read', async () => {
    const job = await begun();
    await job.pause();
    rewrite(job.path, OLD + NEW);
    await job.resume();
    await job.captured(NEW);
    expect([(await job.finish()).state, job.results(), await job.warnings()]).toEqual(['done', [OLD + NEW], []]);
  });
});

describe('late lines', () => {
  test('are sent between whole lines of both files, and in the same order after a restart', async () => {
    const job = await begun();
    job.rename('app.log.1');
    job.append('new 0\nnew');
    await job.captured('new 0\nnew');
    job.append('late 0\nla', 'app.log.1');
    job.append(' 1\n');
    await job.captured('late 0\n');
    job.append('new 2\n');
    await job.captured('new 2\n');
    job.append('te 1\n', 'app.log.1');
    await job.captured('late 1\n');
    await job.pause();
    rmSync(job.w.path(`out/${job.w.files('out')[0]}`));
    job.append('new 3');
    await job.resume();
    await job.captured('new 3');
    job.append('late 2', 'app.log.1');
    expect([(await job.finish()).state, job.results()]).toEqual([
      'done',
      [`${OLD}new 0\nnew 1\nlate 0\nnew 2\nlate 1\nnew 3\nlate 2`],
    ]);
  });

  test('a line that copytruncate cut in two is joined again', async () => {
    const job = await begun('one\ntw');
    job.w.write({ 'logs/app.log.1': 'one\ntw', 'logs/app.log': 'o\nthree\n' });
    expect([(await job.finish()).state, job.results()]).toEqual(['done', ['one\ntwo\nthree\n']]);
  });
});

test.each([
  ['app.log.2.gz', 'app.log.1'],
  ['app.2.log', 'app.1.log'],
  ['app-2026-01-01T10-00-00.000.log.gz', 'app-2026-01-02T10-00-00.000.log.gz'],
])('files with one header, rotated to %s and %s while it is stopped, are told apart', async (...names) => {
  const job = await begun('id,name\n');
  await job.pause();
  const texts = ['id,name\n1,a\n', 'id,name\n2,b\n', 'id,name\n3,c\n'];
  for (const [index, name] of names.entries())
    job.append(name.endsWith('.gz') ? gzipSync(texts[index]) : texts[index], name);
  job.w.write({ 'logs/app.log': texts[2], 'logs/app-7.log': 'a neighbour\n', 'logs/other/app.log': 'other\n' });
  job.append('other\n', 'other/app.log.1');
  await job.resume();
  await job.captured('3,c');
  expect([(await job.finish()).state, job.results()]).toEqual(['done', [texts.join('')]]);
});

test('a truncation between two looks is seen although the file starts with the same header again', async () => {
  const w = workspace();
  w.write({ 'a.csv': 'id\n' });
  const running = w.launch(['copy', 'a.csv', '-', '--follow', '--until-file', 'stop']);
  await until(() => running.stdout() === 'id\n');
  running.child.kill('SIGSTOP');
  w.write({ 'a.csv.1': 'id\n1\n', 'a.csv': 'id\n2\n3\n', stop: '' });
  running.child.kill('SIGCONT');
  expect(await running.ended).toMatchObject({ code: 0, stdout: 'id\n1\nid\n2\n3\n' });
});

test('a link that moved on by two dated files while it was stopped leads through both', async () => {
  const w = workspace();
  w.write({ 'logs/app-20260101.log': OLD });
  symlinkSync('app-20260101.log', w.path('logs/app.log'));
  const job = await followLog({ w });
  await job.captured(OLD);
  await job.pause();
  w.write({ 'logs/app-20260102.log': 'between\n', 'logs/app-20260103.log': NEW });
  rmSync(w.path('logs/app.log'));
  symlinkSync('app-20260103.log', w.path('logs/app.log'));
  await job.resume();
  await job.captured(NEW);
  expect([(await job.finish()).state, job.results()]).toEqual(['done', [`${OLD}between\n${NEW}`]]);
});

test('a job that begins between the copy and the truncation finds that copy', async () => {
  const w = workspace();
  w.write({ 'logs/app.log': OLD });
  // The copy must be younger than the log, by the coarse clock of the disk.
  await until(() => {
    w.write({ 'logs/app.log.1': OLD });
    return statSync(w.path('logs/app.log.1')).mtimeMs > statSync(w.path('logs/app.log')).mtimeMs;
  });
  utimesSync(w.path('logs/app.log'), new Date(), new Date(Date.now() + 20));
  const job = await followLog({ w });
  await job.captured(OLD);
  await job.pause();
  inPlace(w.path('logs/app.log'), NEW);
  await job.resume();
  await job.captured(NEW);
  expect([(await job.finish()).state, job.results(), await job.warnings()]).toEqual(['done', [OLD + NEW], []]);
});

test('a file that comes back to the path is not sent twice', async () => {
  const job = await begun();
  job.rename('blue');
  job.append(NEW);
  await job.captured(NEW);
  job.rename('green');
  renameSync(job.w.path('logs/blue'), job.path);
  job.append('back\n');
  expect([(await job.finish()).state, job.results()]).toEqual(['done', [`${OLD}${NEW}back\n`]]);
});

test('an export whose last version is kept under another name is read as a log, and the option is named', async () => {
  const job = await begun(OLD, { name: 'table.csv' });
  job.rename('table.csv.bak');
  job.append(NEW);
  expect([(await job.finish()).state, job.results()]).toEqual(['done', [OLD + NEW]]);
  expect(await job.log()).toContainEqual(
    expect.objectContaining({ level: 'warning', advice: [expect.objectContaining({ to: ['restart'] })] }),
  );
});

test.each([
  ['app.log.1.gz', gzipSync(OLD + NEW).subarray(0, 30)],
  ['app.log.1.zip', 'PK\x03\x04'],
])('a rotated %s that cannot be read is a gap, and none of its bytes is sent as it is', async (name, content) => {
  const job = await begun();
  await job.pause();
  job.rename('app.log.2');
  job.append(content, name);
  job.append('last\n');
  await job.resume();
  await job.captured('last');
  expect([(await job.finish()).error?.message, job.partials()]).toEqual([
    expect.stringContaining(name),
    [`${OLD}last\n`],
  ]);
});

test('the zeros that binary data starts with are data', async () => {
  const data = Buffer.concat([Buffer.alloc(40_000), noise(5000)]);
  const job = await begun(data);
  expect([(await job.finish()).state, sha256(job.w.read('out/app.log'))]).toEqual(['done', sha256(data)]);
});

describe('what was captured', () => {
  test('is the result when the log is deleted', async () => {
    const job = await begun();
    rmSync(job.path);
    expect([(await job.finish()).state, job.results()]).toEqual(['done', [OLD]]);
  });

  test('stays in a partial file that is named, through kill -9 and reruns, until the gap is accepted', async () => {
    const w = workspace();
    w.write({ 'app.log': OLD });
    const command = ['copy', 'app.log', 'out/', '--follow', '--until-file', 'stop'];
    const running = w.launch(command);
    await until(() => textsOut(w).includes(OLD));
    running.child.kill('SIGKILL');
    await running.ended;
    w.write({ 'app.log': NEW, stop: '' });
    for (const _run of [1, 2]) {
      const { code, stderr } = await w.sluice(command);
      expect([code, textsOut(w, isPartial), w.files('out').length]).toEqual([1, [OLD + NEW], 1]);
      expect(stderr).toContain(w.files('out')[0]);
      expect(stderr).toMatch(/may be missing.*--accept-gaps/);
    }
    expect([(await w.sluice([...command, '--accept-gaps'])).code, w.files('out')]).toEqual([0, ['app.log']]);
    expect(textsOut(w)).toEqual([OLD + NEW]);
  });

  test('of a piece under way is left aside, and later pieces go on', async () => {
    const job = await begun(OLD, { stages: [{ kind: 'rotate', bytes: 1000 }] });
    await job.pause();
    byRename(job.path, NEW);
    await job.resume();
    await job.captured(NEW);
    expect([(await job.finish()).error?.code, job.results(), job.partials()]).toEqual(['source-changed', [NEW], [OLD]]);
    expect((await job.warnings()).join()).toContain(job.w.files('out').find(isPartial));
  });

  test('stays when its name turns out to be taken', async () => {
    const job = await begun();
    inPlace(job.path, NEW);
    await job.captured(NEW);
    job.w.write({ 'out/app.log': 'theirs' });
    expect([(await job.finish()).error?.code, job.partials()]).toEqual(['already-exists', [OLD + NEW]]);
  });

  test('is delivered with a failure when a truncation overtakes a held reader, and is not replaced later', async () => {
    const [w, server] = [workspace(), await tusServer()];
    const text = lines('event', 600_000).repeat(5);
    w.write({ 'logs/app.log': text });
    let [release, asked] = [() => {}, false];
    const gate = new Promise((resolve) => (release = resolve));
    const front = await relay(server.origin, (request, _response, pass) => {
      asked ||= request.method !== 'OPTIONS';
      return asked ? gate.then(() => pass()) : pass();
    });
    const command = ['copy', 'logs/app.log', front.url('files'), '--upload', 'tus', '--follow', '--until-file', 'stop'];
    const running = w.launch([...command, '--json']);
    await until(() => asked);
    w.write({ 'logs/app.log': NEW, stop: '' });
    release();
    expect((await running.ended).result.error.message).toMatch(/lacks at least .* The rest went to/);
    const sent = String(server.files.get('app.log'));
    const before = sent.slice(0, -NEW.length - 1);
    expect([before.length > 0, text.startsWith(before), sent.endsWith(`\n${NEW}`)]).toEqual([true, true, true]);
    expect((await w.sluice([...command, '--json'])).result.error.message).toMatch(/was not replaced/);
  });

  test('by an upload that cannot go on is committed, so that it can be fetched', async () => {
    const [w, server, data] = [workspace(), await tusServer(), noise(11 * 2 ** 20)];
    let accepted = 0;
    const front = await relay(server.origin, (request, _response, pass) =>
      pass().then(() => request.method === 'PATCH' && accepted++),
    );
    w.write({ 'app.log': data });
    const command = ['copy', 'app.log', front.url('files'), '--upload', 'tus', '--follow', '--gzip', '--json'];
    const running = w.launch(command);
    await until(() => accepted === 1);
    running.child.kill('SIGKILL');
    await running.ended;
    rmSync(w.path('app.log'));
    const { result } = await w.sluice([...command, '--until-idle', '100ms']);
    expect([result.error?.message, server.files.get('app.log.gz')?.length]).toEqual([
      expect.stringContaining('that the server had are now http'),
      8 * 2 ** 20,
    ]);
  });
});
