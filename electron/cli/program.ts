import { Command, CommanderError } from 'commander';
import { version } from '../../package.json';
import { EXIT, SluiceError } from '../../shared/errors';
import { addCheckCommand } from './commands/check';
import { addCopyCommands } from './commands/copy';
import { addInterfaceCommands } from './commands/interface';
import { addJobCommands } from './commands/jobs';
import { addServeCommands } from './commands/serve';
import { reportFailure } from './output';

const program = new Command('sluice')
  .description('Moves files too big to hold, and works on them on the way. With no command, opens the window.')
  .version(version)
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({ outputError: () => {} });

addCopyCommands(program);
addCheckCommand(program);
addJobCommands(program);
addServeCommands(program);
addInterfaceCommands(program);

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
