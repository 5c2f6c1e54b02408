import { ERROR_KINDS, toProblem } from '../../shared/errors';
import { withAdviceWorded } from './advice';

// A reader that leaves early, such as `head`, is no fault of ours.
const quietly = (stream: NodeJS.WriteStream) =>
  stream.listenerCount('error') > 0 ? stream : stream.on('error', () => {});

/** Names, cells and server messages are other people's text, and must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, '\ufffd');
}

/** For a list: a name can neither start a line of its own nor turn the text around. */
export const oneLine = (text: string) => text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, '\ufffd');

/** A line for people, on standard error. */
export function say(text: string): void {
  quietly(process.stderr).write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${printable(text)}\n`);
}

/** Results, on standard output unless that carries the data. */
export function print(text: string, stdoutIsTaken = false): void {
  quietly(stdoutIsTaken ? process.stderr : process.stdout).write(text);
}

export function printJson(value: unknown, stdoutIsTaken = false): void {
  print(`${JSON.stringify(value)}\n`, stdoutIsTaken);
}

/** Says why a command failed, and returns its exit code. */
export function reportFailure(error: unknown, json: boolean): number {
  const problem = withAdviceWorded(toProblem(error));
  say(`sluice: ${problem.message}`);
  if (json) printJson({ type: 'result', state: 'failed', error: problem });
  return ERROR_KINDS[problem.code].exit;
}
