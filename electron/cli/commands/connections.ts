import type { Command } from 'commander';
import { type ConnectionStatus, secretVariable, topOf } from '../../../shared/connections';
import { EXIT, SluiceError } from '../../../shared/errors';
import { placeAt } from '../../../shared/job/addressing';
import { listed } from '../../../shared/words';
import type { Engine } from '../../engine/main-thread/engine';
import { jsonOption } from '../options/common';
import { addFieldFlags, CONNECTABLE_ADDRESSES, kebab, readConnection, readSecrets } from '../options/connection';
import { oneLine, print, printJson, say } from '../output';
import { addReachingFlags, listEntries } from '../reaching';
import { type CommonOptions, withEngine } from '../session';

interface AddOptions extends CommonOptions, Record<string, unknown> {
  secret?: string[];
  keepSecrets?: boolean;
  replace?: boolean;
}

const find = (engine: Engine, name: string) => engine.connections.list().find((each) => each.connection.name === name);

function saved(engine: Engine, name: string): ConnectionStatus {
  const found = find(engine, name);
  if (found) return found;
  const called = name.includes(':') ? 'of that name' : `named "${name}"`;
  throw new SluiceError('unknown-connection', `There is no saved connection ${called}.`);
}

function list(engine: Engine, { json }: CommonOptions): number {
  const all = engine.connections.list();
  if (all.length === 0 && !json) say('There are no saved connections. Add one with "sluice connections add".');
  const width = Math.max(0, ...all.map(({ connection }) => connection.name.length));
  for (const { connection, secrets } of all) {
    const { name, kind, ...fields } = connection;
    const values = Object.entries(fields).map(([key, value]) => `${kebab(key)}=${value}`);
    const line = [
      name.padEnd(width),
      kind.padEnd(6),
      ...values,
      ...(secrets === 'missing' ? ['(secret not kept)'] : []),
    ];
    if (json) printJson({ type: 'connection', name, kind, ...fields, secrets });
    else print(`${oneLine(line.join('  '))}\n`);
  }
  return EXIT.done;
}

function done(name: string, words: string, { json }: CommonOptions, more?: object): number {
  say(words);
  if (json) printJson({ type: 'result', state: 'done', name, ...more });
  return EXIT.done;
}

async function add(engine: Engine, name: string, address: string | undefined, options: AddOptions): Promise<number> {
  const { connection, password } = readConnection(name, address, options);
  if (!options.replace && find(engine, name))
    throw new SluiceError(
      'invalid-call',
      `There is already a connection named "${name}". Add --replace to replace it.`,
    );
  const secrets = await readSecrets(connection, password, options.secret ?? []);
  const given = Object.keys(secrets).filter((key) => secrets[key]);
  // Checked before anything changes. A secret that was meant for the old server must not go to the new one.
  await engine.connections.complete({ connection, secrets });
  if (options.keepSecrets && given.length > 0) await engine.updateSettings({ secretFallback: 'file' });
  engine.connections.remove(name);
  await engine.connections.save({ connection, secrets });
  if (given.length === 0) return done(name, `Saved "${name}".`, options, { secrets: 'none' });
  if (engine.settings.secretFallback === 'file') {
    const words = `Saved "${name}". Its secret is in a file that only you can read, not encrypted.`;
    return done(name, words, options, { secrets: 'stored' });
  }
  const variables = listed(
    given.map((key) => secretVariable(name, key)),
    'and',
  );
  const words = `Saved "${name}", but NOT its secret: the command line has no keychain. Set ${variables} whenever you use it, enter the secret in the window, or add it again with --replace --keep-secrets.`;
  return done(name, words, options, { secrets: 'missing' });
}

export function addConnectionCommands(program: Command): void {
  const connections = program
    .command('connections')
    .summary('list, add, test and remove saved connections')
    .description('Saved connections, which the window shares. Use one as NAME:path. With no command, lists them.')
    .addOption(jsonOption())
    .action((options: CommonOptions) => withEngine(options, (engine) => list(engine, options)));
  const command = (name: string, summary: string) => connections.command(name).summary(summary).addOption(jsonOption());
  const run = (own: CommonOptions, work: (engine: Engine, options: CommonOptions) => Promise<number> | number) =>
    withEngine(own, (engine) => work(engine, { ...connections.opts(), ...own }));

  command('list', 'list them, without their secrets').action((options: CommonOptions) => run(options, list));

  const adding = command('add', 'save a connection')
    .description(`Saves a connection, from its fields or from an address: ${CONNECTABLE_ADDRESSES}.`)
    .argument('<name>')
    .argument('[address]')
    .option(
      '--secret <name>',
      'read this secret, such as "password", from a line of standard input; may be repeated',
      (name: string, earlier: string[] = []) => [...earlier, name],
    )
    .option('--keep-secrets', 'from now on, keep secrets that no keychain takes in files that only you can read')
    .option('--replace', 'replace the connection of that name, with its secrets');
  addFieldFlags(adding);
  adding.action((name: string, address: string | undefined, own: AddOptions) =>
    run(own, (engine, options) => add(engine, name, address, { ...own, ...options })),
  );

  const testing = command('test', 'sign in, and list its first folder').argument('<name>');
  const read = addReachingFlags(testing);
  testing.action((name: string, own: CommonOptions) =>
    run(own, async (engine, options) => {
      const { connection } = saved(engine, name);
      await listEntries(engine, placeAt(connection, topOf(connection)), read(), async () => false);
      return done(name, `The connection "${name}" works.`, options);
    }),
  );

  command('remove', 'forget a connection and its secrets')
    .argument('<name>')
    .action((name: string, own: CommonOptions) =>
      run(own, (engine, options) => {
        engine.connections.remove(saved(engine, name).connection.name);
        return done(name, `Removed "${name}". No file there was touched.`, options);
      }),
    );
}
