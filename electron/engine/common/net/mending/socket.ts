// undici's parser has no lenient mode, and Node's lenient one still refuses much that browsers read. Asking a second
// time with another parser would spend a link that works once, so replies are mended on their way to undici.
import { readSync } from 'node:fs';
import type { Socket } from 'node:net';
import { SluiceError } from '../../../../../shared/errors';
import { codeOf } from '../../system/errors';
import { StaleConnection } from '../errors';
import { NoReply, Unreadable } from './head';
import { ReplyMender } from './replies';

const REQUEST_HEAD = /^([\w-]+) \S+ HTTP\/1\.1\r\n/;
/** Old devices know these only as browsers spell them, and undici writes some of them itself. */
const USUAL_NAME =
  /(?<=\n)(host|connection|user-agent|accept(-\w+)?|(proxy-)?authorization|cookie|referer|origin|range|if-[\w-]+|content-(type|length)|transfer-encoding)(?=:)/g;
/** How long a reply that is already on its way may take, once the server has stopped reading. */
const LAST_WORD_MS = 1000;

const HANG_UPS = ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'];

type Done = (error?: Error | null) => void;

const capitalised = (name: string) => name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());

/** A server that turns an upload away often closes at once. Node would report the failed write, and drop the reply. */
function hearOut(socket: Socket): void {
  const patient =
    (done: Done): Done =>
    (error) => {
      if (error && !socket.destroyed) setTimeout(done, LAST_WORD_MS, error).unref();
      else done(error);
    };
  const [write, writeMany] = [socket._write.bind(socket), socket._writev?.bind(socket)];
  socket._write = (chunk, encoding, done) => write(chunk, encoding, patient(done));
  socket._writev = writeMany && ((chunks, done) => writeMany(chunks, patient(done)));
}

/**
 * libuv reports a clean end for a reset that arrives together with data, and skips the read that would have told.
 * Windows has neither that shortcut nor a descriptor.
 */
function checkEnd(socket: Socket & { _handle?: { fd?: number } }): void {
  try {
    readSync(socket._handle?.fd ?? -1, Buffer.alloc(1));
  } catch (error) {
    if (codeOf(error) === 'ECONNRESET') throw error;
  }
}

/** The connection as undici reads it. `server` is for messages. */
export function mended(socket: Socket, server: string): Socket {
  const [push, write, destroy] = [socket.push.bind(socket), socket.write.bind(socket), socket.destroy.bind(socket)];
  let hasRoom = true;
  let hasFailed = false;
  const replies = new ReplyMender((bytes) => (hasRoom = push(bytes)));
  socket.push = (data: Buffer | null) => {
    if (replies.isSpoiled || hasFailed) return false;
    hasRoom = true;
    try {
      if (data) replies.write(data);
      else replies.end();
      if (!data && replies.endsWithConnection) checkEnd(socket);
    } catch (error) {
      hasFailed = true;
      // A head that came before the fault is read first: a redirect or a refusal needs no body.
      setImmediate(() => socket.destroy(error as Error));
      return false;
    }
    if (data && !replies.isSpoiled) return hasRoom;
    // Paused at a body's last byte, undici would take the end for a break. An unread blank line holds the end back.
    if (replies.isBetweenReplies) push(Buffer.from('\r\n'));
    return push(null);
  };
  socket.write = ((data: Buffer | string, ...rest: []) => {
    const method = typeof data === 'string' && REQUEST_HEAD.exec(data)?.[1];
    if (method) replies.requested(method);
    return write(method ? data.replace(USUAL_NAME, capitalised) : data, ...rest);
  }) as Socket['write'];
  socket.destroy = (error) => {
    const code = codeOf(error) ?? '';
    // What is no reply may be what the one before it had too much.
    if (replies.awaitsLaterReply && (HANG_UPS.includes(code) || error instanceof NoReply))
      return destroy(
        new StaleConnection(
          'connection-lost',
          `The connection to ${server} broke before the end (it was closed with no reply).`,
        ),
      );
    if (error instanceof Unreadable)
      return destroy(new SluiceError('bad-reply', `The reply of ${server} cannot be read: it ${error.message}.`));
    // undici would take a reset for the end of a body that has no length.
    return destroy(replies.endsWithConnection && code === 'ECONNRESET' ? new Error('it was reset') : error);
  };
  hearOut(socket);
  return socket;
}
