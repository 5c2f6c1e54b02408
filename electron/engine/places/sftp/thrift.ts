/**
 * Without its native part ssh2 makes three or four copies of every byte, and writes each packet in three pieces. Left
 * alone, that costs a third more processor time and 30 MB. So its buffers are freed as it finishes with them.
 */
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { KiB } from '../../../../shared/units';
import { free } from '../../common/stream/free';

/** Longer than any SSH packet, so that ssh2 holds no part of what came before. */
const PACKET_BYTES = 64 * KiB;
const NOTHING = Buffer.alloc(0);

export interface ChannelInternals {
  /** The reply that is being put together. */
  _pkt?: Buffer;
  _protocol: { channelData(channel: number, data: Buffer): void };
  push(data: Buffer | null): void;
}

/** Frees all the memory that these are parts of. */
const freeWhole = (parts: Buffer[]) =>
  free(parts.flatMap(({ buffer }) => (buffer.byteLength > 0 ? [Buffer.from(buffer)] : [])));

let spent: Buffer[] = [];
const finishWith = (part: Buffer) => {
  if (spent.push(part) > 1) return;
  process.nextTick(() => {
    freeWhole(spent);
    spent = [];
  });
};

/** For the socket or tunnel that a signed-in connection reads. */
export function freeBehind(transport: Readable): void {
  const received: Buffer[] = [];
  let receivedBytes = 0;
  transport.on('data', (chunk: Buffer) => {
    received.push(chunk);
    receivedBytes += chunk.length;
    for (let [oldest] = received; oldest && receivedBytes - oldest.length >= PACKET_BYTES; [oldest] = received) {
      receivedBytes -= oldest.length;
      finishWith(oldest);
      received.shift();
    }
  });
}

/** From now on, what is to be kept of a reply must be copied at once. */
export function spareMemory(socket: Socket, channel: ChannelInternals): void {
  const write = socket.write.bind(socket);
  let gathered: Buffer[] = [];
  socket.write = (piece: Buffer) => {
    if (gathered.push(piece) === 1) {
      socket.cork();
      process.nextTick(() => {
        const pieces = gathered;
        gathered = [];
        if (socket.writable) write(NOTHING, (error) => error || freeWhole(pieces));
        socket.uncork();
      });
    }
    return write(piece);
  };

  const push = channel.push.bind(channel);
  channel.push = (data) => {
    const reply = channel._pkt;
    push(data);
    if (data) finishWith(data);
    if (reply && reply !== channel._pkt) finishWith(reply);
  };

  const protocol = channel._protocol;
  const send = protocol.channelData.bind(protocol);
  protocol.channelData = (id, data) => {
    send(id, data);
    const endsRequest = data.byteOffset + data.length === data.buffer.byteLength;
    if (endsRequest) finishWith(data);
  };
}
