import { SluiceError } from '../../../../shared/errors';
import type { Span } from '../../common/contracts';
import type { Reply } from '../../common/net/reply';
import type { RangeReply } from '../../common/ranged/origin';
import type { RemoteFile } from '../../common/remote/server';
import { totalLength } from '../../common/stream/chunks';
import type { DavClient } from './client';
import { countIn } from './properties';

/** Where the reply starts and how long it says that the whole file is. */
function extentOf(reply: Reply): { start?: number; size?: number } {
  if (reply.status === 200) return { start: 0, size: countIn(reply.header('content-length')) };
  const [, start, size] = /^bytes[ =]\s*(\d+)-\d+\/(\d+|\*)/i.exec(reply.header('content-range') ?? '') ?? [];
  return reply.status === 206 ? { start: countIn(start), size: countIn(size) } : {};
}

function faultOf(reply: Reply, file: RemoteFile, size: number | undefined): string | undefined {
  // A server may label a stored .gz file as encoded. At the listed length it is the file as it lies there.
  if (size !== undefined && file.size !== undefined)
    return size === file.size ? undefined : `it lists ${file.size} bytes, but sends ${size}`;
  if (!/^(identity)?$/i.test(reply.header('content-encoding') ?? ''))
    return 'it compresses the file, though it was asked not to';
  const isPage = reply.status === 200 && /^text\/html/i.test(reply.header('content-type') ?? '');
  return isPage && !/\.[sx]?html?$/i.test(file.name) ? 'it sends a web page in its place' : undefined;
}

/** `isRanged` is false where the server sent the whole file for a part of it. */
export async function readSpan(
  client: DavClient,
  names: string[],
  file: RemoteFile,
  span: Span,
  signal: AbortSignal,
): Promise<RangeReply & { isRanged: boolean }> {
  const isWhole = span.start === 0 && span.end >= (file.size ?? 0);
  const range = isWhole ? undefined : `bytes=${span.start}-${Number.isFinite(span.end) ? span.end - 1 : ''}`;
  // Without `translate`, IIS runs a script and sends its output.
  const headers = { range, 'accept-encoding': 'identity', translate: 'f' };
  const { reply } = await client.site.get({ url: client.urlOf(names), headers, signal });
  if (!reply.ok) throw await client.refusal(reply, 'read', names);
  const { start, size } = extentOf(reply);
  const fault = faultOf(reply, file, size);
  const wrong = (why: string) =>
    new SluiceError('bad-reply', `Cannot read ${client.addressOf(names)} from its server: ${why}.`);
  if (fault || start === undefined || start > span.start) {
    reply.close();
    throw wrong(fault ?? 'it sends another part than was asked for');
  }
  // Where the reply states no length, the last bytes wait for its end, since their reader asks for no more.
  let left = size === undefined && file.size !== undefined ? file.size - start : Number.POSITIVE_INFINITY;
  async function take() {
    const chunks = await reply.take();
    left -= totalLength(chunks ?? []);
    if (left < 0 || (left === 0 && (await reply.take()))) throw wrong(`it lists ${file.size} bytes, but sends more`);
    return chunks;
  }
  return { start, isRanged: isWhole || reply.status === 206, take, close: () => reply.close() };
}
