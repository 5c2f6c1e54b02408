/** Adds a place and a step to a copy of the project, each by its description, its folder and a line in two lists. */
import { readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { filesIn, writeTree } from '../../support/data';
import { projectCopy } from '../../support/project-copy';
import { NEW_FILES, NEW_LINES } from '../../support/trial-place';
import { workspace } from '../../support/workspace';

const TOKEN = 'open sesame';
const project = projectCopy();
const withShelf = () => workspace({}, undefined, project.path('dist/node/cli.js'));
const load = (name) => import(project.path(name));

beforeAll(async () => {
  writeTree(project.folder, NEW_FILES);
  for (const [name, edit] of Object.entries(NEW_LINES))
    writeFileSync(project.path(name), edit(readFileSync(project.path(name), 'utf8')));
  expect(await project.node('build/bundle.mjs', 'node')).toMatchObject({ code: 0 });
});
afterAll(project.remove);

test('the project still passes the type checker', async () => {
  expect(await project.node('node_modules/typescript/bin/tsc', '-b')).toMatchObject({ stdout: '', code: 0 });
});

test('they have flags and help, and only the local path is made absolute', async () => {
  const w = withShelf();
  const { stdout: help } = await w.sluice(['copy', '--help']);
  expect(help).toContain('shelf://path');
  expect(help).toMatch(/A shelf:\n {2}--shelf-token <secret> +opens the shelf\n(.*\n)*.*how long \(default: 1m\)/);
  await w.copy(
    'shelf://a/b',
    'out',
    '--shelf-token',
    TOKEN,
    '--shelf-key',
    'key',
    '--shelf-wait',
    '2s',
    '--stamp',
    '!',
  );
  const told = { kind: 'shelf', path: 'a/b', token: TOKEN, keyFile: w.path('key'), waitMs: 2000 };
  expect(String(w.read('out'))).toBe(`${JSON.stringify(told)}!`);
  const { result } = await w.copy('a', 'b', '--shelf-key', 'key');
  expect(result.error.message).toBe('--shelf-key needs shelf://path.');
});

test('its secret is not stored or shown, and tells two jobs apart as a patience does not', async () => {
  const w = withShelf();
  const locked = (token, ...more) => w.copy('shelf://locked', 'out', '--shelf-token', token, ...more);
  const first = await locked(TOKEN);
  expect(first.result.error.message).toContain('the shelf refuses [hidden]');
  expect((await locked(TOKEN, '--shelf-wait', '5s')).result.id).toBe(first.result.id);
  expect((await locked('another token')).result.id).not.toBe(first.result.id);
  for (const name of filesIn(w.home)) expect(readFileSync(`${w.home}/${name}`).includes(TOKEN), name).toBe(false);

  const { stdout } = await w.sluice(['copy', 'shelf://a', 'out', '--shelf-token', TOKEN, '--print-job']);
  expect(stdout).not.toContain(TOKEN);
  w.write({ 'job.json': stdout });
  await w.sluice(['run', 'job.json'], { env: { SLUICE_SECRET_1: TOKEN } });
  expect(JSON.parse(w.read('out')).token).toBe(TOKEN);
});

test('the form has their fields, and edits their job', async () => {
  const { Form, draftOf } = await load('renderer/form/draft.ts');
  const form = new Form({ from: 'shelf://a', to: '/out', answers: { '--shelf-wait': '90s', '--stamp': '!' } }, []);
  const labels = form.questions.map(({ option }) => option.label);
  expect(labels).toEqual(expect.arrayContaining(['Token', 'Key file', 'Wait', 'Stamp']));
  const job = form.job();
  expect(job).toMatchObject({ sources: [{ path: 'a', waitMs: 90_000 }], stages: [{ kind: 'stamp', text: '!' }] });
  expect(new Form(draftOf(job), []).job()).toEqual(job);
});

test('the dialog saves a connection to it, which Places browses and the command line uses', async () => {
  const w = withShelf();
  const [{ connectionInput }, { Engine }, { engineHandlers }, { answerCall }] = await Promise.all(
    [
      'renderer/places/connection-draft.ts',
      'electron/engine/main-thread/engine.ts',
      'electron/engine/main-thread/api.ts',
      'shared/api/contract.ts',
    ].map(load),
  );
  const engine = new Engine({
    role: 'app',
    home: w.home,
    workerScript: pathToFileURL(project.path('dist/node/worker.js')),
  });
  onTestFinished(() => engine.close());
  const call = (name, input) => answerCall(engineHandlers(engine), name, input);
  const draft = {
    service: 'shelf',
    name: 'hall',
    fields: { rack: '7', keyFile: '~/key' },
    secrets: { passphrase: TOKEN },
  };
  expect(await call('connections.save', connectionInput(draft))).toEqual({});
  expect(engine.connections.list()[0].connection.keyFile).toBe(join(homedir(), 'key'));
  expect((await call('connections.browse', { connection: 'hall', path: 'gone/' })).problem.code).toBe('not-found');
  const { value } = await call('connections.browse', { connection: 'hall', path: 'top/' });
  expect(value.entries).toEqual([{ name: 'rack 7', path: 'top/rack 7', folder: false }]);

  expect((await w.copy('hall:a/b', 'out')).result.error.message).toContain('or set SLUICE_HALL_PASSPHRASE.');
  await w.sluice(['copy', 'hall:a/b', 'out'], { env: { SLUICE_HALL_PASSPHRASE: TOKEN } });
  expect(JSON.parse(w.read('out'))).toEqual({ kind: 'shelf', path: 'a/b', connection: 'hall', passphrase: TOKEN });
});
