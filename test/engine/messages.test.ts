import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { worded as onCommandLine } from '../../electron/cli/advice';
import { worded as inWindow } from '../../renderer/ui/advice';
import { advise } from '../../shared/advice';
import { FORMAT, ITEMS } from '../../shared/describe/records';
import { follow } from '../../shared/places/growing';
import { unzip } from '../../shared/steps/archives';
import { CSV_READING } from '../../shared/steps/csv';
import { workspace } from '../support/workspace';

const TAKEN = 'already exists and was left as it is. Choose another name, or set';

test.for([
  [
    advise.set(CSV_READING.quote, { lead: 'If so,', to: [''] }),
    'If so, set --quote "".',
    'If so, set "Quoting" to "none".',
  ],
  [advise.use(FORMAT, { value: 'ndjson' }), 'Use --to ndjson.', 'Set "Write records as" to "NDJSON".'],
  [advise.use(follow), 'Use --follow.', 'Tick "Follow as it grows".'],
  [advise.add(unzip, { purpose: 'to see' }), 'Add --unzip to see.', 'Choose "Extract a zip" for "Unpack" to see.'],
  [advise.give(ITEMS, { lead: 'Name it' }), 'Name it with --items.', 'Name it in "Records are in".'],
  [{ code: 'raise-memory' }, 'Raise it with --memory or in Settings.', 'Raise it in Settings.'],
])('each surface words %j in its own terms', ([advice, flagged, labelled]) => {
  const said = { message: 'It failed.', advice: [advice] };
  expect([onCommandLine(said), inWindow(said)]).toEqual([`It failed. ${flagged}`, `It failed. ${labelled}`]);
});

test('a stored problem, its files and its log carry the advice, and a name that looks like advice stays as it is', async () => {
  const w = workspace();
  const name = 'we use --follow';
  w.write({ [`in/${name}`]: 'new', 'in/other': 'new', [`out/in/${name}`]: 'old' });
  const { result, stderr } = await w.copy('in', 'out/');
  const flagged = `${name} ${TAKEN} --on-conflict to rename, overwrite or skip.`;
  const inJson = { code: 'already-exists', message: expect.stringContaining(flagged) };
  expect([result.error, result.failures[0].error, (await w.jobs())[0].error]).toEqual([inJson, inJson, inJson]);
  expect(stderr.split(flagged)).toHaveLength(3);

  const { api, job } = w.engine();
  const { id } = result;
  const { items } = await api['jobs.items']({ id, offset: 0, limit: 1 });
  const { log } = await api['jobs.detail']({ id });
  for (const said of [job(id).error, items[0].error, log[0]]) {
    expect(said.advice).toMatchObject([
      { code: 'set', option: '--on-conflict', to: ['rename', 'overwrite', 'skip'] },
      { code: 'use', option: '--on-conflict', value: 'update' },
    ]);
    expect(inWindow(said)).toContain(
      `${name} ${TAKEN} "If the name is taken" to "Add a number", "Replace it" or "Skip the file".`,
    );
  }
});

test('a long log drops old lines with their advice, which never shows among the details', async () => {
  const w = workspace();
  const { instance, api, run } = w.engine();
  const { id } = await run({ sources: [{ kind: 'sample', bytes: 1 }], destination: { kind: 'discard' } });
  const lines = Array.from({ length: 510 }, (_, at) => ({
    at,
    level: 'warning',
    message: 'It failed.',
    ...(at % 3 === 0 && { advice: [{ code: 'cancel-job', job: String(at) }] }),
  }));
  for (const line of lines) instance.jobs.log.append(id, line);
  const { log, details } = await api['jobs.detail']({ id });
  expect([log, details]).toEqual([lines.slice(10), {}]);
});

test('a CSV report words its advice in JSON, in the saved report and in the window', async () => {
  const w = workspace();
  w.write({ 't.csv': 'a,b\n1,"2\n3,4\n' });
  const flagged = 'If quotes are plain text in this file, set --quote "".';
  const { result } = await w.sluice(['check', 't.csv', '--json', '--save-report', 'r.csv']);
  expect(result.errors[0]).not.toHaveProperty('advice');
  expect(result.errors[0].message).toContain(flagged);
  expect(String(w.read('r.csv'))).toContain(flagged.replaceAll('"', '""'));
  const job = {
    sources: [{ kind: 'file', path: w.path('t.csv') }],
    stages: [{ kind: 'csv' }],
    destination: { kind: 'discard' },
  };
  expect(inWindow((await w.engine().run(job)).error)).toContain('set "Quoting" to "none".');
});

test('no text of the engine names a flag or a command', () => {
  const engine = new URL('../../electron/engine/', import.meta.url);
  const lines = readdirSync(engine, { recursive: true })
    // These two hold the flags that rclone is started with.
    .filter((name) => name.endsWith('.ts') && !/rclone.(daemon|remotes)\.ts$/.test(name))
    .flatMap((name) =>
      readFileSync(new URL(name, engine), 'utf8')
        .split('\n')
        .map((line) => `${name}: ${line.trim()}`),
    );
  expect(lines.length).toBeGreaterThan(10_000);
  const isComment = (line) => /^\S+: (\/\/|\/?\*)/.test(line);
  expect(
    lines.filter(
      (line) =>
        !isComment(line) && /[ '"`]--(?!this\b|no-wasm|heap-growing)[a-z]|sluice (jobs|resume|cancel)/.test(line),
    ),
  ).toEqual([]);
});
