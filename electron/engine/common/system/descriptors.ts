import { constants, createReadStream, createWriteStream, fstatSync, openSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
import { SluiceError } from '../../../../shared/errors';
import type { Bytes, Delivery, Item, StepContext, Writer } from '../contracts';
import { onAbort, sleep, unlessAborted } from '../stream/waiting';
import { codeOf, fileError } from './errors';

const READER_POLL_MS = 100;

/** A path to open, or a descriptor that the process was given, which stays open. */
type Descriptor = string | number;

const placeOf = (descriptor: Descriptor) =>
  typeof descriptor === 'string'
    ? descriptor
    : (['standard input', 'standard output'][descriptor] ?? `/dev/fd/${descriptor}`);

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

/** A named pipe cannot be opened until it has a reader, and an open that waits for one could not be cancelled. */
async function openOnceRead(path: string, context: StepContext): Promise<number> {
  for (;;) {
    try {
      return openSync(path, constants.O_WRONLY | constants.O_NONBLOCK);
    } catch (error) {
      if (codeOf(error) !== 'ENXIO' || !statSync(path).isFIFO()) throw error;
      await sleep(READER_POLL_MS, context.signal).finally(context.waiting(`Waiting for a program to read ${path}.`));
    }
  }
}

async function openWritable(descriptor: Descriptor, context: StepContext): Promise<Writable> {
  const fd = typeof descriptor === 'number' ? descriptor : await openOnceRead(descriptor, context);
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
        const output = (await openWritable(descriptor, context)).on('error', () => {});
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
      if (stream instanceof Socket || typeof descriptor === 'string') stream?.destroy();
      return { worthKeeping: false };
    },
  };
}
