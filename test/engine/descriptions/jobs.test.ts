/** The flags and the form, held to the jobs and identities that users have stored. */
import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { fingerprintOf, hiddenValuesOf, originsOf } from '../../../electron/engine/main-thread/queue/identity';
import { draftOf, Form } from '../../../renderer/form/draft';
import { splitSecrets } from '../../../shared/job/secrets';
import { parseJob } from '../../../shared/job/spec';
import { workspace } from '../../support/workspace';

const [API, UP] = ['https://h.test/api', 'https://h.test/up/'];
const file = { kind: 'file', path: '/in' };
const out = { kind: 'file', path: '/out/' };

/** Words after `copy`, and the job's sources, stages and destination. */
const JOBS = [
  [
    '/in /out/ --zip --gzip --level 0',
    [file],
    [
      { kind: 'gzip', level: 0 },
      { kind: 'zip', level: 0 },
    ],
    out,
  ],
  [
    '/in /out/ --unzip --range 0-1K --max-unzipped 2T --rotate-every 90s',
    [file],
    [
      { kind: 'range', first: 0, last: 1024 },
      { kind: 'unzip', maxBytes: 2 ** 41 },
      { kind: 'rotate', everyMs: 90_000 },
    ],
    out,
  ],
  [
    '/in /out/ --watch --settle 1500ms --until-file /end',
    [{ kind: 'watch', path: '/in', settleMs: 1500, untilFile: '/end' }],
    [],
    out,
  ],
  ['/in /out/ --to json', [file], [{ kind: 'convert', to: 'json' }], out],
  [
    '/in /out/ --to json --no-header --report-only',
    [file],
    [{ kind: 'csv', to: 'json', headerRow: 0, onBadRows: 'report' }],
    out,
  ],
  [
    '/in /o.csv --items a.b --strict --report-only',
    [file],
    [
      { kind: 'convert', to: 'csv', items: 'a.b' },
      { kind: 'csv', strict: true, onBadRows: 'report' },
    ],
    { kind: 'file', path: '/o.csv' },
  ],
  [
    `${API} az://c/o.jsonl.gz --pages cursor --next n --columns a,b -H Accept:x`,
    [
      {
        kind: 'pages',
        url: API,
        style: 'cursor',
        next: 'n',
        columns: ['a', 'b'],
        to: 'ndjson',
        headers: { Accept: 'x' },
      },
    ],
    [],
    { kind: 'azure', bucket: 'c', key: 'o.jsonl.gz' },
  ],
  [
    'postgres://h/db S3://b/ --query q',
    [{ kind: 'sql', url: 'postgres://h/db', query: 'q', to: 'csv' }],
    [],
    { kind: 's3', bucket: 'b', key: '' },
  ],
  [
    `/in ${UP} --upload post -H Accept:x`,
    [file],
    [],
    { kind: 'put', url: UP, method: 'POST', headers: { Accept: 'x' } },
  ],
  [`/in ${UP} --form a=b --form c=d=e`, [file], [], { kind: 'form', url: UP, fields: { a: 'b', c: 'd=e' } }],
  [`/in ${UP} --upload offsets --form a=b`, [file], [], { kind: 'offsets', url: UP, fields: { a: 'b' } }],
  [
    `https://g.test/a ${UP} --upload tus -H Accept:x`,
    [{ kind: 'http', url: 'https://g.test/a', headers: { Accept: 'x' } }],
    [],
    { kind: 'tus', url: UP },
  ],
];

describe.for(JOBS)('copy %s', ([words, sources, stages, destination]) => {
  const job = { version: 1, sources, stages, destination, options: {} };

  test('makes its job', async () => {
    const { stdout, stderr } = await workspace().sluice(['copy', ...words.split(' '), '--print-job']);
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual(job);
  });

  test('comes out of the form as it went in', () => {
    expect(new Form(draftOf(job), []).job()).toEqual({ ...job, options: { onConflict: 'fail' } });
  });
});

test.for([
  ['/in /out --level 3', '--level needs --gzip or --zip.'],
  ['/in /out --until-pid 3', '--until-pid needs --follow or --watch.'],
  ['/in /out --follow --watch', 'Use --follow or --watch, not both.'],
  ['/in /out --split 2 --rotate-size 1M', 'Use --split or --rotate-size, not both.'],
  ['/in /out --query q', '--query needs a postgres:// address.'],
  ['postgres://h/db /out', 'PostgreSQL needs --query.'],
  [`/in ${API} /out --pages link`, '--pages needs an http(s):// link as the source.'],
  ['/in /out --upload tus', '--upload tus needs an http(s):// link as the destination.'],
  [`/in ${UP} --upload tus --form a=b`, '--form needs --upload form or --upload offsets.'],
  ['/in /out --rotate-size 5M/s', expect.stringContaining('Expected a size')],
  [`/in ${UP} --form tag=a --form tag=b`, expect.stringContaining('a field cannot have several values')],
  ['/in /out --columns --gzip', '--columns needs a value, but is followed by --gzip.'],
  ['/in /out --start-at 2027-02-31T10:00', expect.stringContaining('Expected a date and time')],
  ['/in /out -H hunter2', "Each --header must be written as 'Name: value'."],
])('copy %s is refused', async ([words, message]) => {
  const { code, result } = await workspace().copy(...words.split(' '));
  expect([code, result.error]).toEqual([2, { code: 'invalid-call', message }]);
});

describe('the form', () => {
  const form = (answers, from = '/in', to = '/out/') => new Form({ from, to, answers }, []);
  const labels = (...draft) => form(...draft).questions.map(({ option }) => option.label);

  test('shows an option when its part is on', () => {
    expect(labels({})).not.toContain('Extract at most');
    expect(labels({ '--unzip': true })).toContain('Extract at most');
    expect(labels({}, 'postgres://h/db')).toContain('Query');
    expect(labels({ '--upload form': true })).not.toContain('Form fields');
    expect(labels({ '--upload form': true }, '/in', UP)).toContain('Form fields');
    expect(labels({ '--pages': 'number' }, API)).not.toContain('Cursor is in');
  });

  test('leaves out what was typed for a part that is off again', () => {
    const answers = { '--level': 'x', '--strict': true, '--upload tus': true, '--until-idle': '5s', '--form': 'a=b' };
    expect(form({ ...answers, 'Only check; send nothing': true }).job()).toMatchObject({
      sources: [file],
      stages: [],
      destination: out,
    });
  });

  test('converts nothing while records are to be written as they are', () => {
    const answers = { '--columns': 'a', '--items': 'data', '--header': 'no colon' };
    expect(form(answers).job().stages).toEqual([]);
    expect(form({ '--items': 'data', '--pages': 'link' }, API).job([file]).stages).toEqual([]);
  });

  test('names a field that cannot be read by its label', () => {
    expect(() => form({ '--limit-rate': 'fast' }).job()).toThrow('"Speed limit" must be a size such as');
    expect(() => form({}, 'postgres://h/db').job()).toThrow('PostgreSQL needs "Query".');
  });

  test('keeps a space as a delimiter, no quoting, and the file for bad rows', () => {
    const check = { kind: 'csv', delimiter: ' ', quote: '', rejects: '/bad' };
    const job = parseJob({ sources: [file], stages: [check], destination: { kind: 'discard' } });
    expect(new Form({ to: '', ...draftOf(job) }, []).job()).toMatchObject({
      stages: [{ ...check, onBadRows: 'set-aside' }],
      destination: { kind: 'discard' },
    });
  });
});

test('a stored job is still told by the same fingerprint and hidden values', () => {
  const job = parseJob({
    sources: [
      { kind: 'http', url: 'https://u:p@h.test/a?sig=1', headers: { Cookie: 'c' } },
      { kind: 'follow', path: '/in', untilPid: 4, untilIdleMs: 5, untilFile: '/end' },
    ],
    stages: [
      { kind: 'csv', rejects: '/bad' },
      { kind: 'zip', level: 1 },
    ],
    destination: {
      kind: 'form',
      url: `${UP}?access_token=t&x=1`,
      headers: { Authorization: 'a', X: 'y' },
      fields: { key: 'k' },
    },
  });
  const seal = { hash: (value) => createHash('md5').update(JSON.stringify(value)).digest('hex') };
  expect([fingerprintOf(splitSecrets(job).spec), hiddenValuesOf(job, originsOf(job, seal), seal)]).toEqual([
    '9a2ce45024d56c928dc46f75a70a50433b2e5727fb1df7ad09d3310559bb23a3',
    {
      sources: '3c074496cfa689c25b7b7667552bbe8c',
      target: 'b44a32c876bf9f4366d33197fffae71a',
      login: '838e7a091e846356681a1a39af9d28ad',
    },
  ]);
});
