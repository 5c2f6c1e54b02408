import { SluiceError } from '../../../../shared/errors';
import type { RemoteFile } from '../../common/remote/server';
import { TransientError } from '../../common/stream/retry';
import { factsLine, listLine } from './lines';
import type { Pool } from './pool';
import { causeIn, type Deed, isDone, isUnknownCommand, quoted, type Reply, refusal } from './replies';
import type { Door, Session } from './session';
import { Spool } from './spool';
import { Declined, Transfer } from './transfer';

/** vsftpd and Pure-FTPd list a folder that they cannot read as empty, and say so only in passing. */
const UNREAD = /failed to open dir|unable to read|permission denied/i;

async function receive(door: Door, session: Session, command: string, deed: Deed): Promise<Spool> {
  const spool = new Spool(door.context);
  const transfer = await Transfer.begin(door, session, command, deed);
  try {
    for (let chunk = await transfer.read(); chunk; chunk = await transfer.read()) await spool.add(chunk);
    requireWhole(spool, await transfer.finish(), deed);
    return spool;
  } catch (error) {
    await Promise.all([transfer.abandon(), spool.close()]);
    throw error;
  }
}

function requireWhole(spool: Spool, reply: Reply, { what }: Deed): void {
  if (UNREAD.test(reply.text))
    throw new SluiceError('permission-denied', `Cannot ${what}: this account has no permission ${quoted(reply)}.`);
  if (/truncated/i.test(reply.text)) {
    const cause = `the server cuts the listing short ${quoted(reply)}`;
    throw new SluiceError('bad-reply', `Cannot ${what}: ${cause}. Have its limit raised, or split the folder.`);
  }
  if (!spool.endsWell || spool.lineFeeds < Number(/(\d+) matches total/.exec(reply.text)?.[1]))
    throw new TransientError('connection-lost', `Cannot ${what}: the listing broke off.`);
}

/** The folder is entered first, since LIST would take its name for a pattern or for options. */
async function fetchListing(door: Door, session: Session, deed: Deed): Promise<{ spool: Spool; hasFacts: boolean }> {
  const entered = await session.control.ask(`CWD ${deed.wire}`);
  if (!isDone(entered)) throw refusal(entered, deed);
  if (session.features.mlst) {
    try {
      return { spool: await receive(door, session, 'MLSD', deed), hasFacts: true };
    } catch (error) {
      if (!(error instanceof Declined)) throw error;
      if (!isUnknownCommand(error.reply)) throw refusal(error.reply, deed);
      session.features.mlst = false;
    }
  }
  // A server that knows no options looks for a file named "-a".
  const withHidden = await receive(door, session, 'LIST -a', deed).catch((error: unknown) => {
    if (!(error instanceof Declined)) throw error;
    if (error.reply.code < 450 || error.reply.code === 451) throw refusal(error.reply, deed);
  });
  if (withHidden?.lineFeeds) return { spool: withHidden, hasFacts: false };
  const spool = await receive(door, session, 'LIST', deed).catch((error: unknown) => {
    if (!(error instanceof Declined)) throw error;
    if (/no files found/i.test(error.reply.text)) return new Spool(door.context);
    throw refusal(error.reply, deed);
  });
  if (spool.lineFeeds === 0 && !session.features.isFamiliar) await requireReadable(door, session, deed);
  return { spool, hasFacts: false };
}

/** ProFTPD's LIST shows an unreadable folder as empty. Its MLSD tells, even where it is not announced. */
async function requireReadable(door: Door, session: Session, deed: Deed): Promise<void> {
  try {
    await (await receive(door, session, 'MLSD', deed)).close();
  } catch (error) {
    if (!(error instanceof Declined)) throw error;
    // A refusal of the command itself does not name the folder.
    const isOfFolder = error.reply.text.includes(`${deed.wire}:`);
    if (isOfFolder && causeIn(error.reply, deed.wire) === 'forbidden') throw refusal(error.reply, deed);
  }
}

/** A folder's entries, with wires for names. Only those from MLSD have times. */
export async function* listed(pool: Pool, deed: Deed): AsyncIterable<RemoteFile[]> {
  const { spool, hasFacts } = await pool.use((session) => fetchListing(pool.door, session, deed));
  try {
    for await (const lines of spool.lines()) {
      yield lines.flatMap((line) => {
        const file = line === '' ? 'nothing' : hasFacts ? factsLine(line) : listLine(line);
        if (file) return file === 'nothing' || /^\.\.?$/.test(file.name) ? [] : [file];
        const shown = quoted({ code: 0, text: line });
        throw new SluiceError('bad-reply', `Cannot ${deed.what}: a line of the listing is in no known form ${shown}.`);
      });
    }
  } finally {
    await spool.close();
  }
}
