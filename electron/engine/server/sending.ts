import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { constants, createGzip } from 'node:zlib';
import compressible from 'compressible';
import contentDisposition from 'content-disposition';
import mime from 'mime';
import parseRange from 'range-parser';
import type { Bytes, Item, Span } from '../contracts';
import { through } from '../stream/chunks';
import { type Exchange, Refusal } from './listener';

/** Below this, gzip's own bytes outweigh what it saves. */
const COMPRESS_FROM = 1024;

export interface Answer {
  status?: number;
  headers: Record<string, string | number | undefined>;
  length?: number;
  /** Not called for HEAD or 304. */
  body?(): Bytes;
  /** Present when the body is a file: which of its bytes, or all of one whose size is unknown. */
  download?: { key: string; size?: number; span?: Span };
}

function acceptsGzip({ headers }: IncomingMessage): boolean {
  const weightOf = (coding: string) =>
    new RegExp(`(?:^|,)\\s*${coding}\\s*(?:;\\s*q=([\\d.]+))?\\s*(?:,|$)`, 'i').exec(headers['accept-encoding'] ?? '');
  const offer = weightOf('gzip') ?? weightOf('\\*');
  return offer !== null && Number(offer[1] ?? 1) > 0;
}

/** Compresses a whole answer if that is welcome and worth it. Each chunk is flushed, so that a growing file keeps coming. */
export function negotiated(request: IncomingMessage, answer: Answer): Answer {
  const { headers, body, length = COMPRESS_FROM } = answer;
  const type = String(headers['content-type']);
  if (!compressible(type) || /event-stream|octet-stream/.test(type)) return answer;
  const varying = { ...headers, vary: 'Accept-Encoding' };
  if (!body || request.headers.range || length < COMPRESS_FROM || !acceptsGzip(request))
    return { ...answer, headers: varying };
  // Other bytes need another validator, or a resumed download would join the two.
  const etag = headers.etag && String(headers.etag).replace(/"$/, '-gzip"');
  const gzip = () => createGzip({ level: 1, chunkSize: 64 * 1024, flush: constants.Z_SYNC_FLUSH });
  return {
    ...answer,
    length: undefined,
    headers: { ...varying, etag, 'content-encoding': 'gzip', 'accept-ranges': undefined },
    body: () => through(body(), gzip(), (error) => error),
  };
}

function rangeAsked({ headers }: IncomingMessage, size: number, etag: string, modified: string): Span | undefined {
  const condition = headers['if-range'];
  if (
    !/^bytes=/i.test(headers.range ?? '') ||
    (condition !== undefined && condition !== etag && condition !== modified)
  )
    return undefined;
  // A suffix longer than the file means all of it.
  const asked = headers.range?.replace(/=-(\d+)$/, (_, length) => `=-${Math.min(size, Number(length))}`) ?? '';
  const ranges = parseRange(size, asked, { combine: true });
  if (ranges === -1)
    throw new Refusal(416, 'That range lies outside the file.', { 'content-range': `bytes */${size}` });
  // Several ranges at once are answered with the whole, as the standard allows.
  return ranges === -2 || ranges.length > 1 || !ranges[0]
    ? undefined
    : { start: ranges[0].start, end: ranges[0].end + 1 };
}

/** Always an attachment in a sandbox, so that shared HTML never runs in the share's origin. */
export function fileHeaders(name: string): Answer['headers'] {
  const type = mime.getType(name) ?? 'application/octet-stream';
  return {
    'content-type': /^text\/|json$/.test(type) ? `${type}; charset=utf-8` : type,
    'content-disposition': contentDisposition(name, { fallback: name.replace(/[^ -~]/g, '_') }),
    'content-security-policy': "sandbox; default-src 'none'",
    'cache-control': 'private, no-cache',
  };
}

export function fileAnswer({ request }: Exchange, item: Item, key: string): Answer {
  const { size = 0, ranges, validator = '' } = item;
  const etag = `"${createHash('sha1').update(validator).digest('base64url')}"`;
  const modified = new Date(item.modified ?? 0).toUTCString();
  const headers = { ...fileHeaders(item.name), etag, 'last-modified': modified, 'accept-ranges': 'bytes' };
  const whole = negotiated(request, { headers, length: size, body: () => item.read(), download: { key, size } });
  const { 'if-none-match': known, 'if-modified-since': since = '' } = request.headers;
  const unchanged =
    known === undefined
      ? Date.parse(since) >= Date.parse(modified)
      : known === '*' || known.includes(String(whole.headers.etag));
  if (unchanged) return { status: 304, headers: { etag: whole.headers.etag, vary: whole.headers.vary } };
  const span = rangeAsked(request, size, etag, modified);
  if (!span || !ranges) return whole;
  const range = `bytes ${span.start}-${span.end - 1}/${size}`;
  return {
    status: 206,
    headers: { ...whole.headers, 'content-range': range },
    length: span.end - span.start,
    body: () => ranges.read(span),
    download: { key, size, span },
  };
}
