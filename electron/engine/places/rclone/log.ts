import type { Readable } from 'node:stream';

export interface LogLine {
  level: string;
  msg: string;
  /** The path that it is about. */
  object?: string;
}

/** Its debug line for a listing grows with the folder. */
const LONGEST_LINE = 16 * 1024;

function parsed(text: string): LogLine {
  try {
    const line = JSON.parse(text) as LogLine;
    if (typeof line.msg === 'string') return line;
  } catch {}
  return { level: text.startsWith('{') ? 'debug' : 'error', msg: text.replace(/^[\d/]+ [\d:]+ /, '') };
}

/** What rclone logs. Some failures show only here, and some only as debug lines, which may also hold secrets. */
export class Log {
  readonly #listeners = new Set<(line: LogLine) => void>();

  constructor(output: Readable) {
    let begun = '';
    output.setEncoding('utf8').on('data', (text: string) => {
      const lines = (begun + text).split('\n');
      begun = (lines.pop() ?? '').slice(0, LONGEST_LINE);
      for (const line of lines.filter((each) => each.trim()).map(parsed))
        for (const listener of this.#listeners) listener(line);
    });
  }

  /** Returns the function that stops listening. */
  listen(listener: (line: LogLine) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}
