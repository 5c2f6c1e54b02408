import { constants, createReadStream, createWriteStream, fstatSync, openSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
import { SluiceError } from '../../../../shared/errors';
import type { Bytes, Delivery, Item, StepContext, Writer } from '../../contracts';
import { onAbort, unlessAborted } from '../../stream/waiting';
import { codeOf, fileError } from '../../system-errors';

/** A path to open, or a standard descriptor, which stays open. */
type Descriptor = string | 0 | 1;

const placeOf = (descriptor: Descriptor) =>
  descriptor === 0 ? 'standard input' : descriptor === 1 ? 'standard output' : descriptor;

/** A pipe must be used as a socket: a blocked file read or write cannot be cancelled. */
function isPipe(fd: number): boolean {
  const stats = fstatSync(fd);
  return stats.isFIFO() || stats.isSocket();
}

function openReadable(descriptor: Descriptor): Readable {
  const fd =
    typeof descriptor === 'number' ? descriptor : openSync(descriptor, constants.O_RDONLY | constants.O_NONBLOCK);
  if (isatty(fd)) return new ReadStream(fd);
  return isPipe(fd) ? new Socket({ fd, writable: false }) : createReadStream('', { fd, autoClose: fd !== descriptor });
}

function openWritable(descriptor: Descriptor): Writable {
  const fd =
    typeof descriptor === 'number' ? descriptor : openSync(descriptor, constants.O_WRONLY | constants.O_NONBLOCK);
  return isPipe(fd) ? new Socket({ fd, readable: false }) : createWriteStream('', { fd, autoClose: fd !== descriptor });
}

/** Reads a descriptor in this thread, so that payload never passes through the main one. */
export function readDescriptor(descriptor: Descriptor, signal: AbortSignal): Pick<Item, 'read' | 'close'> {
  let stream: Readable | undefined;
  return {
    async *read(): Bytes {
      const stopListening = onAbort(signal, () => stream?.destroy());
      try {
        stream = openReadable(descriptor);
        yield* stream;
      } catch (error) {
        signal.throwIfAborted();
        throw fileError(error, placeOf(descriptor), 'read');
      } finally {
        stopListening();
      }
    },
    close: async () => void stream?.destroy(),
  };
}

export function descriptorWriter(descriptor: Descriptor, { item, accepted }: Delivery, context: StepContext): Writer {
  let stream: Writable | undefined;
  return {
    async send() {
      try {
        // Each write's callback reports the error.
        const output = openWritable(descriptor).on('error', () => {});
        stream = output;
        for await (const chunk of item.read()) {
          await context.pace(chunk.length);
          await unlessAborted(
            new Promise<void>((resolve, reject) => output.write(chunk, (error) => (error ? reject(error) : resolve()))),
            context.signal,
          );
          accepted(chunk.length);
        }
      } catch (error) {
        if (codeOf(error) === 'EPIPE')
          throw new SluiceError(
            'connection-lost',
            `The program that reads ${placeOf(descriptor)} stopped before the end.`,
          );
        throw fileError(error, placeOf(descriptor), 'write');
      }
    },
    commit: async () => ({ output: descriptor === 1 ? '-' : placeOf(descriptor) }),
    async close() {
      if (stream instanceof Socket || descriptor !== 1) stream?.destroy();
      return { worthKeeping: false };
    },
  };
}
