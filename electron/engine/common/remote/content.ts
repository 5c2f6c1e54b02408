import { SluiceError } from '../../../../shared/errors';
import type { Bytes, Item, Span } from '../contracts';
import { rangedContent } from '../ranged/reader';
import { TransientError } from '../stream/retry';
import { type RemoteFile, versionOf } from './server';
import { isMissing, type RemoteTree } from './tree';

type Content = Pick<Item, 'size' | 'ranges' | 'read' | 'close'>;

/** One version of a file. These protocols cannot ask for a version, so each read ends with a look at what is there. */
export function remoteContent(tree: RemoteTree, path: string, file: RemoteFile, isUnsized = false): Content {
  const { server, context } = tree;
  const changed = (how: string) =>
    new SluiceError(
      'source-changed',
      `${tree.addressOf(path)} ${how} while it was being read, so nothing was committed.`,
    );
  const requireVersion = (now: RemoteFile | undefined) => {
    if (!now) throw changed('was removed');
    if (versionOf(now) !== versionOf(file)) throw changed('changed');
  };
  async function* checked(bytes: Bytes): Bytes {
    yield* bytes;
    requireVersion(await tree.stat(path, true));
  }

  let ended = false;
  async function fetch(span: Span, signal: AbortSignal) {
    // A file that has become shorter would look like a connection that keeps breaking.
    if (ended) requireVersion(await server.stat(path, true));
    const reply = await server.read(path, file, span, signal).catch(async (error: unknown) => {
      if (!(error instanceof TransientError) && !signal.aborted) requireVersion(await server.stat(path, true));
      throw isMissing(error) ? changed('was removed') : error;
    });
    return {
      start: reply.start,
      close: () => reply.close(),
      async take() {
        const chunks = await reply.take();
        ended ||= !chunks;
        return chunks;
      },
    };
  }

  async function* unsized(): Bytes {
    const reply = await tree.retried(() => fetch({ start: 0, end: Number.POSITIVE_INFINITY }, context.signal));
    try {
      for (let chunks = await reply.take(); chunks; chunks = await reply.take()) {
        for (const chunk of chunks) {
          await context.pace(chunk.length);
          yield chunk;
        }
      }
    } finally {
      reply.close();
    }
  }

  const { size } = file;
  if (size === undefined || isUnsized) return { read: () => checked(unsized()) };
  const { ranges, close } = rangedContent(
    { server: server.host, size, solo: server.solo, most: server.mostReads, fetch },
    context,
  );
  return {
    size,
    close,
    read: () => checked(ranges.read({ start: 0, end: size })),
    ranges: {
      local: false,
      checksAtEnd: true,
      read: (span) => checked(ranges.read(span)),
      async scatter(spans, write) {
        await ranges.scatter?.(spans, write);
        requireVersion(await tree.stat(path, true));
      },
    },
  };
}

/** All of that version, in order. */
export async function* remoteBytes(tree: RemoteTree, path: string, file: RemoteFile): Bytes {
  const content = remoteContent(tree, path, file);
  try {
    yield* content.read();
  } finally {
    await content.close?.();
  }
}
