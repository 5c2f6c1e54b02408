import { expect, test } from 'vitest';
import { csvLines } from '../../../electron/engine/common/formats/records/csv-text';
import { draftOf, Form } from '../../../renderer/form/draft';
import { stepContext } from '../../support/context';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const FLAG = '--escape-formulas';
const FORMULAS = [
  '=1+1',
  '+A1',
  '-2+3',
  '@SUM(A1)',
  '\tx',
  '\r=1',
  '\n=1',
  ' =1',
  '＝1',
  '-1e',
  '+44 20 7946 0958',
  '=A("b")',
];
const HARMLESS = ['-5', '+1.5e3', '-.5', '-1,200.50', '-1 200,50', '-$5.00', '-7%', '-', 'a=b', "'=1", ' x', ''];

test('a formula gets an apostrophe and quotes, and a number stays a number', () => {
  const { context, log } = stepContext();
  const [plain, escaping] = [csvLines({}, context), csvLines({ escapeFormulas: true }, context)];
  expect(FORMULAS.map((cell) => escaping([cell]))).toEqual(
    FORMULAS.map((cell) => `"'${cell.replaceAll('"', '""')}"\n`),
  );
  expect([escaping(HARMLESS), escaping(['a;=1']), log]).toEqual([plain(HARMLESS), '"a;=1"\n', []]);
});

test('a run warns once, whichever of its steps write formulas', () => {
  const { context, log } = stepContext();
  expect([csvLines({}, context)(['a', '=1', '=2']), csvLines({}, context)(['=3'])]).toEqual(['a,=1,=2\n', '=3\n']);
  expect(log).toEqual([expect.stringMatching(/^Column 2 .* formula/)]);
});

test('JSON, a checked CSV and pages name the option, and obey it', async () => {
  const [w, json] = [workspace(), '[{"=a":"@b","n":-5}]'];
  const server = await scripted((_request, response) => response.end(json));
  w.write({ 'in.json': json, 'in.csv': '=a,n\n@b,-5\n' });
  for (const [source, ...flags] of [
    ['in.json'],
    ['in.csv', '--header-row', '1'],
    [server.url('items'), '--pages', 'link'],
  ]) {
    const copy = (...more) => w.sluice(['copy', source, '-', '--to', 'csv', ...flags, ...more]);
    const [plain, escaped] = [await copy(), await copy(FLAG)];
    expect([plain.stdout, escaped.stdout]).toEqual(['=a,n\n@b,-5\n', `"'=a",n\n"'@b",-5\n`]);
    expect([plain.stderr.split(FLAG).length, escaped.stderr.includes('formula')]).toEqual([2, false]);
  }
  const { code, stderr } = await w.sluice(['copy', 'in.csv', '-', '--check-csv', FLAG]);
  expect([code, stderr]).toEqual([2, expect.stringContaining(`${FLAG} needs --to csv`)]);
});

test.each([
  ['/in.json', '/out/', { '--to': 'csv' }, 'convert'],
  ['/in.json', '/out/', { '--to': 'csv', '--encoding': 'cp850' }, 'convert'],
  ['/in.csv', '/out/', { '--to': 'csv', '--check-csv': true }, 'csv'],
  ['postgres://h/db', '/out/', { '--query': 'q', '--check-csv': true }, 'sql'],
  ['http://h/items', '/out.csv', { '--pages': 'link' }, 'pages'],
  ['postgres://h/db', '/out.json', { '--query': 'q' }, undefined],
  ['/in.csv', '/out/', { '--check-csv': true }, undefined],
  ['/in.csv', '/out/', { '--to': 'json' }, undefined],
  ['/in.csv', '/out/', {}, undefined],
])('the form from %s to %s with %j has it on for %s', (from, to, answers, kind) => {
  const escaping = ({ sources, stages }) =>
    [...sources, ...stages].filter((part) => 'escapeFormulas' in part).map((part) => part.kind);
  const form = new Form({ from, to, answers }, []);
  expect([escaping(form.job()), form.questions.some(({ name }) => name === FLAG)]).toEqual([
    kind ? [kind] : [],
    Boolean(kind),
  ]);
  // An edited job stays as it was, with the option or without.
  for (const job of [form.job(), new Form({ from, to, answers: { ...answers, [FLAG]: false } }, []).job()])
    expect(new Form(draftOf(job), []).job()).toEqual(job);
});
