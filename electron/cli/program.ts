import { Command, CommanderError } from 'commander';
import { version } from '../../package.json';
import { EXIT, SluiceError } from '../../shared/errors';
import { addCheckCommand } from './commands/check';
import { addConnectionCommands } from './commands/connections';
import { addCopyCommands } from './commands/copy';
import { addInterfaceCommands } from './commands/interface';
import { addJobCommands } from './commands/jobs';
import { addListCommand } from './commands/ls';
import { addServeCommands } from './commands/serve';
import { addSyncCommand } from './commands/sync';
import { reportFailure } from './output';

const program = new Command('sluice')
  .description('Moves files too big to hold, and works on them on the way. With no command, opens the window.')
  .version(version)
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({ outputError: () => {} });

addCopyCommands(program);
addSyncCommand(program);
addCheckCommand(program);
addListCommand(program);
addConnectionCommands(program);
addJobCommands(program);
addServeCommands(program);
addInterfaceCommands(program);

/** Commander would take the next flag for a value that was forgotten, or whose shell variable was empty. */
program.hook('preSubcommand', ({ args }, { options }) => {
  const words = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  const named = (word?: string) =>
    options.find(({ long, short }) => word !== undefined && [long, short].includes(word));
  const bare = words.findIndex((word, index) => named(word)?.required && named(words[index + 1]));
  if (bare >= 0)
    throw new SluiceError('invalid-call', `${words[bare]} needs a value, but is followed by ${words[bare + 1]}.`);
});

function asOwnError(error: unknown): unknown {
  if (!(error instanceof CommanderError)) return error;
  // Commander repeats the argument, which may be a link with a password in it.
  const reason = error.message
    .replace(/^error: /, '')
    .replace(/'(-[\w-]+)=[^']*'/, "'$1'")
    .replace(/:\/\/[^\s']*/g, '://...');
  return new SluiceError('invalid-call', `${reason.replace(/\.?$/, '.')} See "sluice --help".`);
}

try {
  // An installed command is Electron run as Node, which Commander would take for Electron.
  await program.parseAsync(process.argv, { from: 'node' });
} catch (error) {
  const onlyAskedForText = error instanceof CommanderError && error.exitCode === EXIT.done;
  if (!onlyAskedForText) process.exitCode = reportFailure(asOwnError(error), process.argv.includes('--json'));
}
