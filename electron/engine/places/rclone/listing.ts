import type { IncomingMessage } from 'node:http';
import { messageOf } from '../../../../shared/errors';
import { Gone } from './daemon';
import type { Attempt } from './errors';
import type { LogLine } from './log';
import type { Session } from './session';

export interface Listed {
  Name: string;
  /** Negative if it is not known. */
  Size: number;
  ModTime: string;
  IsDir: boolean;
}

/** rclone indents its answers with tabs, and no string holds a line break, so this ends an entry and nothing else. */
const ENTRY_END = '\n\t\t}';
const [START, END] = [/^\{\s*"list":\s*\[/, /^\s*\]\s*\}\s*$/];

/** The entries of an answer of `operations/list`, as they arrive. */
export async function* listedIn(reply: IncomingMessage): AsyncIterable<Listed[]> {
  let rest = '';
  try {
    for await (const piece of reply.setEncoding('utf8')) {
      rest += piece;
      const end = rest.lastIndexOf(ENTRY_END) + ENTRY_END.length;
      if (end < ENTRY_END.length) continue;
      const entries = rest.slice(0, end).replace(START, '').replace(/^,/, '');
      rest = rest.slice(end);
      yield JSON.parse(`[${entries}]`);
    }
  } catch (error) {
    throw new Gone(messageOf(error));
  }
  if (!END.test(rest.replace(START, ''))) throw new Gone('its listing does not end as it should');
}

const LEFT_OUT =
  /^(skipping|ignoring|can't (follow symlink|transfer non file)|failed to (open|read|get info about) directory|listing error|odd name|entry doesn't belong)|- ignoring$/i;

/** rclone calls a listing a success although it has left something out. */
const tellsOfLeftOut = ({ level, msg }: LogLine) =>
  level === 'debug' || level === 'info' ? /^skipping undecryptable/i.test(msg) : LEFT_OUT.test(msg);

const PASSED_OVER: [RegExp, string][] = [
  [/^can't follow symlink/i, 'it is a link, which rclone follows only with "copy_links = true" in the remote'],
  [/^can't transfer non file/i, 'it is no ordinary file'],
];

/** Why rclone's backend for disks left out the one entry that this line names. Undefined if more may be missing. */
export const whyPassedOver = ({ msg }: LogLine) => PASSED_OVER.find(([words]) => words.test(msg))?.[1];

/** Resolves once rclone has the whole listing. `leftOut` are its words for what this lacks. */
export function openListing(
  session: Session,
  attempt: Attempt,
  body: object,
  signal: AbortSignal,
): Promise<{ reply: IncomingMessage; leftOut: LogLine[] }> {
  return session.listings.take(signal, () =>
    session.watched(attempt, { signal, isLong: true }, async (daemon, opening) => {
      const leftOut: LogLine[] = [];
      const stopListening = daemon.log.listen((line) => {
        if (tellsOfLeftOut(line)) leftOut.push(line);
      });
      try {
        const reply = await daemon.send('/operations/list', opening, { body });
        await daemon.hearOut(opening);
        return { reply, leftOut };
      } finally {
        stopListening();
      }
    }),
  );
}
